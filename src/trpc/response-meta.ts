import type { ResponseMeta } from '@trpc/server/http';
import type { Core } from '../core/features.js';
import { findParts } from './request-auth.js';

export function responseMeta(core: Core, ctx: unknown, own: ResponseMeta = {}): ResponseMeta {
  const response = findParts(core, ctx)?.response;
  // Where the context factory got a response, our headers are on their way already.
  if (!response || response.isAttached) return own;
  const headers = new Headers(own.headers instanceof Headers ? own.headers : undefined);
  for (const [name, value] of Object.entries(own.headers ?? {})) {
    for (const line of [value ?? []].flat()) headers.append(name, line);
  }
  response.attach({ resHeaders: headers });
  return { ...own, headers };
}
