import { createFileRoute } from '@tanstack/react-router';
import { createServerFn } from '@tanstack/react-start';
import { setResponseHeader } from '@tanstack/react-start/server';

const askForCaching = createServerFn().handler(() => {
  setResponseHeader('Cache-Control', 'public, max-age=60');
  setResponseHeader('CDN-Cache-Control', 'max-age=60');
});

// This page asks to be cached by the route's `headers`, or with `?helper` by `setResponseHeader`.
export const Route = createFileRoute('/cached')({
  headers: () => ({ 'Cache-Control': 'public, max-age=60' }),
  loader: async ({ location }) => {
    if (location.searchStr.includes('helper')) await askForCaching();
  },
  component: () => <main>Cached</main>,
});
