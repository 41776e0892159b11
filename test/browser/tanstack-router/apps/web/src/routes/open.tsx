import { createFileRoute } from '@tanstack/react-router';

export const Route = createFileRoute('/open')({ component: () => <p>Open to all</p> });
