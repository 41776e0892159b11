// A stand-in for real providers, on this machine. Delete it, and its uses, once you have one.
import { startTestProvider, type TestProvider } from 'trpc-essentials/testing';
import { oidcVerifier } from 'trpc-essentials/verifiers';
import { realProviders } from './providers';
import { googleClientId, mayRunDemo } from './settings';

const PEOPLE = ['Member', 'Guest', 'Admin'].map((kind) => ({
  sub: kind.toLowerCase(),
  name: `Demo ${kind}`,
  email: `${kind.toLowerCase()}@example.com`,
  email_verified: true,
}));

type Mail = { to: string; code: string };

async function startDemo() {
  const shared = globalThis as { demoProvider?: Promise<TestProvider>; demoMail?: Mail };
  shared.demoProvider ??= startTestProvider({ people: PEOPLE });
  const { issuer, clientId, clientSecret, mint } = await shared.demoProvider;
  const named = (name: string) => oidcVerifier({ name, issuer, clientIds: clientId, clientSecret });

  return {
    // Two, so that there is one to link.
    providers: [
      { label: 'Demo', verifier: named('demo') },
      { label: 'Second demo', verifier: named('second-demo') },
    ],

    /** Stands in for a mail server, and keeps only the newest mail. */
    inbox: {
      add(mail: Mail) {
        shared.demoMail = mail;
      },
      newest: () => shared.demoMail ?? null,
    },

    /** Signs an ID token such as a provider's SDK would give, for the Postman collection. */
    async tokenFor(sub: unknown) {
      const person = PEOPLE.find((known) => known.sub === sub);
      return person ? mint(person) : null;
    },
  };
}

const hasRealProvider = googleClientId !== undefined || realProviders.length > 0;

export const demo = mayRunDemo && !hasRealProvider ? await startDemo() : null;
