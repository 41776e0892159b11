import { initTRPC } from '@trpc/server';
import superjson from 'superjson';
import { z } from 'zod';
import { auth } from './auth';
import { db } from './db';

const t = initTRPC.context<typeof auth.createContext>().create({ transformer: superjson });
const { publicProcedure, protectedProcedure, roleProcedure, authRouter, accountRouter } =
  auth.attach(t);
const adminProcedure = roleProcedure('admin');
const byId = z.object({ id: z.uuid() });

export const appRouter = t.router({
  auth: authRouter,
  account: accountRouter,

  noteCount: publicProcedure.query(async () => {
    const { count } = await db
      .selectFrom('notes')
      .select(db.fn.countAll().as('count'))
      .executeTakeFirstOrThrow();
    return Number(count);
  }),

  notes: {
    list: protectedProcedure.query(async ({ ctx }) => {
      const rows = await db
        .selectFrom('notes')
        .selectAll()
        .where('user_id', '=', ctx.user.id)
        .orderBy('created_at', 'desc')
        .execute();
      return rows.map(({ id, text, created_at }) => ({ id, text, at: new Date(created_at) }));
    }),
    add: protectedProcedure
      .input(z.object({ text: z.string().trim().min(1).max(280) }))
      .mutation(async ({ ctx, input: { text } }) => {
        const note = { id: crypto.randomUUID(), text, created_at: new Date().toISOString() };
        await db
          .insertInto('notes')
          .values({ ...note, user_id: ctx.user.id })
          .execute();
      }),
    remove: protectedProcedure.input(byId).mutation(async ({ ctx, input: { id } }) => {
      await db
        .deleteFrom('notes')
        .where('id', '=', id)
        .where('user_id', '=', ctx.user.id)
        .execute();
    }),
  },

  admin: {
    users: adminProcedure.query(() =>
      db
        .selectFrom('essentials_users')
        .select(['id', 'email', 'first_name as firstName'])
        .orderBy('email')
        .limit(100)
        .execute(),
    ),
    signOut: adminProcedure.input(byId).mutation(({ input }) => auth.revokeUser(input.id)),
  },
});

auth.assertSecured(appRouter);

export type AppRouter = typeof appRouter;
