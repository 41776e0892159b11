import { createFileRoute } from '@tanstack/react-router';

export const Route = createFileRoute('/open')({
  component: () => <main>Open to all</main>,
});
