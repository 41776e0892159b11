import { eq } from 'drizzle-orm';
import { z } from 'zod';
import { createTRPCRouter, protectedProcedure, publicProcedure } from '~/server/api/trpc';
import { users } from '~/server/db/schema';

export const mineRouter = createTRPCRouter({
  secret: protectedProcedure.query(({ ctx }) => `Secret of ${ctx.user.firstName}`),
  greeting: publicProcedure.query(({ ctx }) => `Hello, ${ctx.user?.firstName ?? 'nobody'}`),
  rename: protectedProcedure
    .input(z.object({ refreshes: z.boolean() }))
    .mutation(async ({ ctx, input }) => {
      await ctx.db.update(users).set({ firstName: 'New' }).where(eq(users.id, ctx.user.id));
      if (input.refreshes) await ctx.auth.refresh();
    }),
});
