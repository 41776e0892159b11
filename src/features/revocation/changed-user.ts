// When `getUser` returns a user who differs from the token's, this makes the principal for the next token.

import {
  furtherFieldsOf,
  type Principal,
  readPayload,
  type SessionAndUser,
} from '../../core/principal.js';
import type { Tokens } from '../../core/tokens.js';
import type { Json } from '../../json.js';

/** `payload` is from a look-up, and `earlier` from the client's token. */
export function principalWithChangedUser(
  tokens: Tokens,
  earlier: Principal,
  payload: string,
): Principal {
  const current = principalOfPayload(payload);
  const hasUnknownFields = earlier.payload !== earlier.payloadFromUser;
  if (!hasUnknownFields) return current;
  const whole = withUnknownFields(current, earlier);
  // Other instances have `getUser` too, so they can do without fields that there is no room for.
  return tokens.fitsInToken(whole) ? whole : current;
}

function principalOfPayload(payload: string): Principal {
  const fields: Json = JSON.parse(payload);
  // The cast is safe: this process has written the payload.
  const { sid, authTime, user: standard } = readPayload(fields) as SessionAndUser;
  const user = { ...standard, ...furtherFieldsOf(fields) };
  return { sid, authTime, user, payload, payloadFromUser: payload, issued: undefined };
}

/** During a deploy, the token can have claims that only other instances know. They are passed on. */
function withUnknownFields(current: Principal, earlier: Principal): Principal {
  const [now, before] = [furtherFieldsOf(current.user), furtherFieldsOf(earlier.user)];
  // A field is kept whole if the part of it that this instance knows has not changed.
  const kept = Object.entries(furtherFieldsOf(JSON.parse(earlier.payload))).filter(
    ([name]) => JSON.stringify(now[name]) === JSON.stringify(before[name]),
  );
  const payload = JSON.stringify({ ...JSON.parse(current.payload), ...Object.fromEntries(kept) });
  return { ...current, payload };
}
