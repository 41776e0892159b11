export { addPasskey, signInWithPasskey } from './passkeys.js';
