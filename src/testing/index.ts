export { checkStore } from './check-store.js';
export { mockVerifier } from './mock-verifier.js';
export type { TestAnswer, TestPerson, TestProvider, TestRequest } from './provider-types.js';
export { testContext, testUser } from './test-context.js';
export {
  startTestProvider,
  type TestProviderOptions,
} from './test-provider.js';
