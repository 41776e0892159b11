import { currentUser } from '~/server/auth';
import { api } from '~/trpc/server';
import { Buttons } from './buttons';

async function rename() {
  'use server';
  await api.mine.rename({ refreshes: true });
}

export default async function Page() {
  return (
    <>
      <p>In markup: {(await currentUser())?.firstName}</p>
      <form action={rename}>
        <button type="submit">Rename in a Server Action</button>
      </form>
      <Buttons />
    </>
  );
}
