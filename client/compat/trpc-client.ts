// What the link needs of @trpc/client beyond its documented API. Tried with 11.4.0 and 11.25.2.
//
// tRPC passes a link the details of the transport in untyped fields, and has no other way to them.

import type { Operation, TRPCClientError } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { isObject } from '../../src/json.js';

/** For a response that came over HTTP and shows no headers. @trpc/client does not export its version. */
export const HEADERS_HIDDEN =
  'authLink cannot see response headers, so sessions are not extended. It supports @trpc/client ^11.4.0, and `npm ls @trpc/client` shows yours.';

/** `meta` is a result's `context` or an error's `meta`, where the HTTP links put their `Response`. */
export function responseHeadersIn(meta: unknown): Pick<Headers, 'get'> | undefined {
  const headers = isObject(meta) && isObject(meta.response) ? meta.response.headers : undefined;
  return isHeaders(headers) ? headers : undefined;
}

/** By shape, as React Native and `node-fetch` have `Headers` of their own. */
const isHeaders = (value: unknown): value is Pick<Headers, 'get'> =>
  isObject(value) && typeof value.get === 'function';

/** Only `wsLink` emits a result with the operation's own context, and it does so before it sends. */
export const isFromSocket = (envelope: { context?: unknown }, op: Operation): boolean =>
  envelope.context === op.context;

/**
 * An `EventSource` reconnects by itself, but gives up for good at a proxy's error page. Its event is the
 * error's `cause`, or in older versions of tRPC its `shape`.
 */
export const isBrokenEventStream = ({ cause, shape }: TRPCClientError<AnyTRPCRouter>): boolean =>
  [cause, shape].some((event) => isObject(event) && event.type === 'error');
