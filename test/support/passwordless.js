import { createTokenStore, sendEmailCode, signInWithEmailCode } from 'trpc-essentials/client';
import { emailVerifier } from 'trpc-essentials/email';
import { passkeyVerifier } from 'trpc-essentials/passkeys';
import { addPasskey, signInWithPasskey } from 'trpc-essentials/passkeys/client';
import { sqlStore } from 'trpc-essentials/sql';
import { createApp, people } from './app.js';
import { RP } from './authenticator.js';
import { browserFetch, connect, mapStorage } from './clients.js';
import { emptyDatabase } from './database.js';
import { serve } from './servers.js';

export async function emptyStore(options) {
  const db = (await emptyDatabase())();
  const store = sqlStore(db, options);
  await store.migrate();
  return { db, ...store };
}

/** The options of an app with both verifiers. `mails` gets what is sent. */
export function passwordlessOptions({ users, sessions, challenges, passkeys }, mails, email) {
  const verifiers = [
    people(),
    emailVerifier({ challenges, send: (mail) => mails.push(mail), ...email }),
    ...(passkeys ? [passkeyVerifier({ challenges, passkeys, ...RP })] : []),
  ];
  return { users, sessions, verifiers, cookie: true, account: 'account' };
}

/** Serves one instance on the store. */
export async function startPasswordless(store, { email, mails = [], ...options } = {}) {
  const app = createApp({ ...passwordlessOptions(store, mails, email), ...options });
  const server = await serve(app);
  return { app, server, store, mails, newClient: (how) => clientOn(server, mails, how) };
}

export function clientOn(server, mails, { cookie, storage = mapStorage(), fetch, ...how } = {}) {
  const tokens = createTokenStore({ storage, cookie });
  const { trpc } = connect(server, { tokens, fetch: cookie ? browserFetch() : fetch, ...how });
  const shared = { client: trpc.auth, tokens };
  const send = async (email) => (await sendEmailCode({ ...shared, email })) && mails.at(-1).code;
  const enter = (code, more) => signInWithEmailCode({ ...shared, code, ...more });
  return {
    trpc,
    tokens,
    storage,
    /** Returns the code. */
    send,
    enter,
    signInByCode: async (email, more) => enter(await send(email), more),
    addPasskey: (name) => addPasskey({ ...shared, name }),
    usePasskey: (more) => signInWithPasskey({ ...shared, ...more }),
  };
}

export const otherThan = (code) => String((Number(code) + 1) % 1e8).padStart(8, '0');
