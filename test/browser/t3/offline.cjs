// Preloaded into create-t3-app and Next.js, which would ask a public host for their latest version.
const refuse = () => {
  throw new Error('A test calls no outside host.');
};
require('node:https').get = refuse;

// The old libraries have their providers' hosts built in. The server at FAKE_PROVIDER_URL answers for them.
const PROVIDER_HOSTS = ['discord.com', 'github.com', 'api.github.com'];
const realFetch = globalThis.fetch;

globalThis.fetch = async (input, init) => {
  const { hostname, pathname } = new URL(input.url ?? input);
  if (['', 'localhost', '127.0.0.1'].includes(hostname)) return realFetch(input, init);
  if (!PROVIDER_HOSTS.includes(hostname)) refuse();
  const request = new Request(input, init);
  const { method, headers } = request;
  const body = method === 'GET' ? undefined : await request.text();
  return realFetch(process.env.FAKE_PROVIDER_URL + pathname, { method, headers, body });
};
