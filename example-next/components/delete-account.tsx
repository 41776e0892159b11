'use client';

import { useMutation } from '@tanstack/react-query';
import { useTRPC } from '@/app/providers';
import { Failure, type Offered, useConfirmation } from './confirmation';

export function DeleteAccount(offered: Offered) {
  const [step, ask] = useConfirmation();
  // The link signs the user out. The next user must not come back to this step.
  const remove = useMutation(
    useTRPC().account.delete.mutationOptions({ onSuccess: () => ask(null) }),
  );
  return (
    <section className="card" aria-label="Delete account">
      <h2>Delete account</h2>
      <p className="quiet">This deletes your notes, and signs you out on every device.</p>
      <div className="row">
        {step === 'delete' ? (
          <>
            <button
              type="button"
              className="danger"
              disabled={remove.isPending}
              onClick={() => remove.mutate()}
            >
              Yes, delete it for good
            </button>
            <button type="button" onClick={() => ask(null)}>
              Keep it
            </button>
          </>
        ) : (
          <button type="button" onClick={() => ask('delete')}>
            Delete my account
          </button>
        )}
      </div>
      {step === 'delete' && <Failure error={remove.error} {...offered} />}
    </section>
  );
}
