import { chooseCarrier } from '../carriers/choose.js';
import { Caller, userOf } from '../core/caller.js';
import type { Core } from '../core/features.js';
import type { HttpRequest } from '../core/http.js';
import type { User } from '../core/types.js';
import { HttpResponse } from '../http/response.js';

/** The user of a request for a page or a plain route. It changes nothing on any response. */
export async function authenticate(core: Core, request: HttpRequest): Promise<User | null> {
  const exchange = { core, request, response: new HttpResponse() };
  return userOf(await new Caller(exchange, chooseCarrier(exchange, 'page')).identify());
}
