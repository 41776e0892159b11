import type { TestPerson } from './provider-types.js';

const escapeHtml = (text: unknown): string =>
  String(text).replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

const STYLE = `
  body { font: 16px/1.5 system-ui, sans-serif; margin: 0; }
  html { color-scheme: light dark; }
  main { max-width: 22rem; margin: 12vh auto; padding: 0 1rem; }
  h1 { font-size: 1.4rem; margin-bottom: 0; }
  p, small { color: GrayText; }
  small { display: block; }
  button { display: block; width: 100%; margin: 0.6rem 0; padding: 0.7rem 1rem; font: inherit;
    text-align: left; color: inherit; background: none; border: 1px solid #8886; border-radius: 8px; cursor: pointer; }
  button:hover { background: #8882; }
  button[name=deny] { text-align: center; border-color: transparent; }`;

const page = (body: string): string => `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<link rel="icon" href="data:,"><title>Test provider</title><style>${STYLE}</style><main>${body}</main></html>`;

/** The form posts to the page's own URL, whose query is the authorization request. */
export function pickerPage(people: TestPerson[]): string {
  const buttons = people.map(({ sub, name = sub, email = '' }) => {
    const label = `${escapeHtml(name)} <small>${escapeHtml(email)}</small>`;
    return `<button name="sub" value="${escapeHtml(sub)}">${label}</button>`;
  });
  return page(`<h1>Test provider</h1><p>Pick a person to sign in as. Nobody here is real.</p>
<form method="post">${buttons.join('')}<button name="deny" value="1">Cancel</button></form>`);
}

/** For `response_mode=form_post`: a form that submits itself to the callback. */
export function postingPage(url: string, fields: URLSearchParams): string {
  const inputs = [...fields].map(
    ([name, value]) => `<input type="hidden" name="${name}" value="${escapeHtml(value)}">`,
  );
  return page(`<form method="post" action="${escapeHtml(url)}">${inputs.join('')}<button>Continue</button></form>
<script>document.forms[0].submit()</script>`);
}
