import { lastLineOf } from '../../compat/prisma-error-text.js';
import { causesOf } from '../../core/errors.js';

/**
 * The codes and messages for each kind of error, from PostgreSQL, MySQL, Prisma and SQLite. The
 * messages are needed because some drivers drop the code.
 */
const ERROR_SIGNATURES = {
  duplicate: {
    codes: ['23505', 'ER_DUP_ENTRY', 'P2002'],
    message: /UNIQUE constraint failed|Duplicate entry/,
  },
  referenced: {
    codes: ['23503', 'ER_ROW_IS_REFERENCED_2', 'P2003'],
    message: /foreign key constraint fail/i,
  },
  contention: {
    codes: ['40001', '40P01', 'ER_LOCK_DEADLOCK', 'ER_CHECKREAD', 'P2034'],
    message: /could not serialize access|deadlock (detected|found)|TransactionWriteConflict/i,
  },
  missing: {
    codes: ['42P01', '42703', 'ER_NO_SUCH_TABLE', 'ER_BAD_FIELD_ERROR', 'P2021', 'P2022'],
    message: /no such (table|column)|has no column named/,
  },
  denied: {
    codes: ['42501', '25006', 'ER_TABLEACCESS_DENIED_ERROR', 'ER_DBACCESS_DENIED_ERROR'],
    message: /permission denied|command denied|read-?only/i,
  },
  unfilled: {
    codes: ['23502', 'ER_NO_DEFAULT_FOR_FIELD', 'ER_BAD_NULL_ERROR', 'P2011'],
    message: /NOT NULL constraint failed/,
  },
  tooLong: { codes: ['22001', 'ER_DATA_TOO_LONG', 'P2000'], message: /Data too long for column/ },
  narrowCharset: { codes: [], message: /Incorrect string value|Illegal mix of collations/ },
  malformedId: { codes: [], message: /invalid input syntax for type uuid|Error creating UUID/ },
  abortedTransaction: { codes: ['25P02'], message: /current transaction is aborted/ },
};

/** Returns the database's message if the error, or one of its causes, is of this kind. */
export function reasonIf(kind: keyof typeof ERROR_SIGNATURES, error: unknown): string | undefined {
  const { codes, message }: { codes: string[]; message: RegExp } = ERROR_SIGNATURES[kind];
  // Skip Drizzle's own error. Its message quotes the statement's parameters, so a user named "no
  // such table" would match.
  const causes = causesOf(error).filter((cause) => !Array.isArray(cause.params));
  const found = causes.findLast(
    (cause) => codes.includes(String(cause.code)) || message.test(lastLineOf(cause)),
  );
  return found && lastLineOf(found);
}

/** Runs a write. Returns false if a unique index refuses it. */
export async function writeUnlessDuplicate(write: () => Promise<unknown>): Promise<boolean> {
  try {
    await write();
    return true;
  } catch (error) {
    if (reasonIf('duplicate', error)) return false;
    throw error;
  }
}

/** Tests the error's own message, without the name of its class. */
export const messageMatches = (error: unknown, pattern: RegExp): boolean =>
  pattern.test(lastLineOf(error));

export const STALE_READS_ADVICE =
  'The store must read what it has just written, so give it a connection with no query cache and no read replica.';
