// @vitest-environment jsdom
import { QueryClient, QueryClientProvider } from '@tanstack/react-query';
import { render } from '@testing-library/react';
import { useEffect } from 'react';
import { AuthProvider } from 'trpc-essentials/react';
import { expect, test } from 'vitest';
import { captureConsole } from '../../support/console.js';
import { device, redirectApp } from '../../support/redirect.js';

test("a page view that is counted in an effect does not see a sign-in's result", async () => {
  const printed = captureConsole();
  const site = await redirectApp();
  history.replaceState(null, '', `/signed-in${new URL(await device(site).land('ann')).hash}`);
  const seen = [];
  function PageView() {
    useEffect(() => void seen.push(location.hash), []);
    return null;
  }
  const { trpc, tokens } = device(site);
  const { unmount } = render(
    <QueryClientProvider client={new QueryClient()}>
      <AuthProvider client={trpc.auth} tokens={tokens}>
        <PageView />
      </AuthProvider>
    </QueryClientProvider>,
  );
  await expect.poll(() => printed.join()).toContain('ATTEMPT_INVALID');
  expect(seen).toEqual(['']);
  unmount();
});
