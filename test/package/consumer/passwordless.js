// A server with e-mail codes and passkeys, for an edge runtime. It keeps all in memory, and shows its mails.
import { initTRPC } from '@trpc/server';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { createAuth, memoryUsers } from 'trpc-essentials';
import { emailVerifier } from 'trpc-essentials/email';
import { passkeyVerifier } from 'trpc-essentials/passkeys';

const [counters, stored, mails] = [new Map(), new Map(), []];
const challenges = {
  take: (key, limit) => counters.set(key, (counters.get(key) ?? 0) + 1).get(key) <= limit,
  giveBack: (key) => counters.set(key, counters.get(key) - 1),
};
const passkeys = {
  create: (passkey) => Boolean(stored.set(passkey.id, passkey)),
  find: (id) => stored.get(id),
  list: (userId) => [...stored.values()].filter((passkey) => passkey.userId === userId),
  recordUse: (id, use) => Object.assign(stored.get(id), use),
  remove: (_, id) => stored.delete(id),
};

const auth = createAuth({
  secret: 'a-secret-for-tests-that-is-long-enough',
  users: memoryUsers(),
  verifiers: [
    emailVerifier({ challenges, send: (mail) => mails.push(mail) }),
    passkeyVerifier({
      challenges,
      passkeys,
      rpId: 'example.com',
      origins: ['https://example.com'],
    }),
  ],
});
const t = initTRPC.create();
const router = t.router({ auth: auth.attach(t).authRouter, mails: t.procedure.query(() => mails) });

export default {
  fetch: (req) =>
    fetchRequestHandler({ router, createContext: auth.createContext, req, endpoint: '/' }),
};
