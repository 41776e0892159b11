import type { AuthActions, AuthClient } from '../react/types.js';
import type { Event } from '../session/machine.js';
import { sidOf } from '../session/stored.js';
import { partsOf, type TokenStore } from '../session/token-store.js';
import type { AuthState } from './current-user.js';

const ADD_LINK =
  "Put `authLink({ tokens })` first in the client's links, with the same `tokens` as <AuthProvider> has, and with `path` if authRouter is not at `auth`.";

const WHY_NOT_RECOGNISED = {
  bearer: "Add `headers: tokens.headers` to the client's HTTP link.",
  cookie:
    "The cookie did not come back. Give the server's `createContext` the adapter's response or `resHeaders`, and for an API on another origin, fetch with `credentials: 'include'`.",
};

const failure = (message: string) => new Error(`trpc-essentials: ${message}`);

/** Each action checks its effect on the store, which only a link that is set up right can have. */
export function createActions(
  client: AuthClient,
  tokens: TokenStore,
  state: AuthState,
): AuthActions {
  const { session } = partsOf(tokens);
  /** The store as the call will find it. It is not awaited first, so that calls keep their order. */
  const readBefore = () => session.read();

  return {
    async login(token, { nonce } = {}) {
      const before = readBefore();
      let lastCause: Event['type'] | undefined;
      const stopListening = session.subscribe((_, cause) => {
        lastCause = cause;
      });
      try {
        const { user } = await client.login.mutate({ token, nonce });
        if ((await session.read()).generation === (await before).generation) {
          throw failure(`The login did not reach the token store. ${ADD_LINK}`);
        }
        await state.settled();
        const { stored, mode } = await session.read();
        const isStored = stored.name === 'in-session';
        if (isStored && state.get().status !== 'unauthenticated') return user;
        throw isStored || lastCause === 'token-refused'
          ? failure(`The call after the login was signed out. ${WHY_NOT_RECOGNISED[mode]}`)
          : failure('A logout came while the login was under way.');
      } finally {
        stopListening();
      }
    },

    async logout() {
      const before = readBefore();
      await client.logout.mutate();
      const after = await session.read();
      if (after.generation !== (await before).generation) return;
      if (sidOf(after.stored)) {
        // Whatever is wrong, the user has asked to be signed out.
        await tokens.clear();
      } else {
        await state.check();
        if (state.get().status === 'unauthenticated') return;
      }
      throw failure(`The logout did not reach the token store. ${ADD_LINK}`);
    },

    async refresh() {
      if (!client.refresh) throw failure('The `client` of <AuthProvider> has no `refresh`.');
      const { user } = await client.refresh.mutate();
      await state.settled();
      if (!state.update(user)) throw failure('The user changed while the refresh was under way.');
      return user;
    },
  };
}
