import { Form } from 'react-router';
import { api } from '@/.server/session';
import type { Route } from './+types/actions';

export async function action({ context, request }: Route.ActionArgs) {
  const token = String((await request.formData()).get('token'));
  return context.get(api).auth.login({ token });
}

export default function Actions() {
  return (
    <main>
      <Form method="post">
        <input name="token" aria-label="Token" />
        <button type="submit">Sign in on the server</button>
      </Form>
      <Form method="post" action="/sign-out">
        <button type="submit">Sign out on the server</button>
      </Form>
    </main>
  );
}
