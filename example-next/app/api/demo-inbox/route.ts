import { demo } from '@/server/demo';

export const dynamic = 'force-dynamic';

export function GET() {
  return demo ? Response.json(demo.inbox.newest()) : new Response(null, { status: 404 });
}
