import { createAuth } from 'trpc-essentials';
import { emailVerifier } from 'trpc-essentials/email';
import { withNext } from 'trpc-essentials/next';
import { passkeyVerifier } from 'trpc-essentials/passkeys';
import { store, users } from './db';
import { demo } from './demo';
import { sendCode } from './mail';
import { google, realProviders } from './providers';
import { appOrigins, cookieMode, googleClientId } from './settings';

const providers = demo?.providers ?? realProviders;
const verifiers = providers.map(({ verifier }) => verifier);
// Google's own button needs no secret.
if (googleClientId && !verifiers.includes(google)) verifiers.push(google);

const { challenges, passkeys } = store;
if (sendCode) verifiers.push(emailVerifier({ challenges, send: sendCode }));
verifiers.push(
  passkeyVerifier({
    challenges,
    passkeys,
    rpName: 'Notes',
    rpId: () => new URL(appOrigins()[0]).hostname,
    origins: () => appOrigins().slice(0, 1),
  }),
);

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
