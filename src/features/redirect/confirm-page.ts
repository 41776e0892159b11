import type { CallbackReply } from './callback-route.js';

const escapeHtml = (text: string) =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** Asks the user before a result goes to the app, when nothing shows that their browser began the attempt. */
export function confirmPage(landingUrl: string): CallbackReply {
  const host = escapeHtml(new URL(landingUrl).host);
  const text = `<!doctype html>
<html lang="en">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<title>Finish signing in</title>
<body style="font: 1rem/1.5 system-ui; max-width: 30rem; margin: 15vh auto; padding: 1rem">
<h1>Finish signing in</h1>
<p>Go on only if you have just asked to sign in at <b>${host}</b>, in this browser.
If a link from someone else has brought you here, close this page.</p>
<p><a href="${escapeHtml(landingUrl)}">Continue to ${host}</a></p>
</body>
</html>`;
  return { status: 200, text, isHtml: true };
}
