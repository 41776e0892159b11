const MAX_QUOTED_LENGTH = 120;
const MAX_QUOTED_ITEMS = 4;

/** Makes someone else's value fit for a log: short, on one line, and with no e-mail address. */
export function quote(value: unknown): string {
  if (!Array.isArray(value)) return quoteItem(value);
  const items = value.slice(0, MAX_QUOTED_ITEMS).map(quoteItem);
  if (value.length > MAX_QUOTED_ITEMS) items.push('...');
  return value.length === 1 ? items.join() : `[${items.join(', ')}]`;
}

function quoteItem(value: unknown): string {
  if (value === undefined || value === null) return 'missing';
  if (typeof value !== 'string') return 'not a string';
  if (value.includes('@')) return '(a text with an @)';
  const cut = value.length > MAX_QUOTED_LENGTH ? `${value.slice(0, MAX_QUOTED_LENGTH)}...` : value;
  return JSON.stringify(cut.replace(/[^ -~]/g, '?'));
}
