import { createAuth } from 'trpc-essentials';
import { withNext } from 'trpc-essentials/next';
import { store, users } from './db';
import { demo } from './demo';
import { google, realProviders } from './providers';
import { appOrigins, cookieMode, googleClientId } from './settings';

const providers = demo?.providers ?? realProviders;
const verifiers = providers.map(({ verifier }) => verifier);
// Google's own button needs no secret. `createAuth` needs a verifier, even before any is set up.
if (!verifiers.includes(google) && (googleClientId || verifiers.length === 0))
  verifiers.push(google);

/** What the page needs of each provider, for its button. */
export const providerButtons = providers.map(({ label, verifier }) => ({
  label,
  name: verifier.name,
}));

// As functions, the settings are read at first use, so a build needs none of them.
export const auth = createAuth({
  secret: () => process.env.ESSENTIALS_JWT_SECRET,
  verifiers,
  redirect: {
    callbackUrl: () => `${appOrigins()[0]}/api/auth/callback`,
    appUrls: () => appOrigins().map((origin) => `${origin}/signed-in`),
  },
  users,
  sessions: store.sessions,
  tokenTtl: '14d',
  cookie: cookieMode,
});

export const { currentUser, createContext, proxy } = withNext(auth);
