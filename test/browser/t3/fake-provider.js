// Plays Discord and GitHub, the providers of create-t3-app's templates, for the old libraries and for ours.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';

export const CLIENT = { id: 'test-client', secret: 'test-client-secret' };

const PEOPLE = {
  Ann: { id: 101, name: 'Ann Archer', email: 'ann@example.com' },
  Bob: { id: 102, name: 'Bob Baker', email: 'bob@example.com' },
};

/** A code is a person's first name, and their access token is that name after `gho_`. */
function answer({ url, headers }, body) {
  if (/\/(access_)?token$/.test(url) && url.includes('oauth')) {
    return { access_token: `gho_${new URLSearchParams(body).get('code')}`, token_type: 'bearer' };
  }
  const { id, name, email } = PEOPLE[/gho_(\w+)/.exec(headers.authorization + body)[1]];
  const atGitHub = { id, name, email, login: `user${id}` };
  if (url === '/user') return atGitHub;
  if (url === '/user/emails') return [{ email, primary: true, verified: true }];
  if (url.startsWith('/applications/')) return { app: { client_id: CLIENT.id }, user: atGitHub };
  return {
    id: `${id}`,
    global_name: name,
    email,
    verified: true,
    avatar: null,
    discriminator: '0',
  };
}

export async function startFakeProvider() {
  const server = createServer(async (request, response) => {
    const json = JSON.stringify(answer(request, await text(request)));
    response.writeHead(200, { 'content-type': 'application/json' }).end(json);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    /** Where the provider sends this person. One template names port 3000, so the origin is given. */
    callbackFor(authorizationUrl, name, origin) {
      const asked = new URL(authorizationUrl).searchParams;
      const callback = new URL(new URL(asked.get('redirect_uri')).pathname, origin);
      callback.searchParams.set('code', name);
      if (asked.has('state')) callback.searchParams.set('state', asked.get('state'));
      return callback.href;
    },
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
