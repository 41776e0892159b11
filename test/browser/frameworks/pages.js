// What a person does and sees in the pages of a template's app.

export const button = (page, name) => page.getByRole('button', { name, exact: true });

/** A router may keep earlier pages in the document, hidden. Those do not count. */
export const shows = (page, text) =>
  page.getByText(text, { exact: true }).filter({ visible: true }).waitFor();

/** Presses "Sign in", and picks the person on the test provider's page. */
export async function signIn(page, name) {
  // A button that the server has rendered does nothing until its scripts have loaded.
  await page.waitForLoadState('networkidle');
  await button(page, 'Sign in').first().click();
  await page.getByRole('button', { name: new RegExp(`^${name}`) }).click();
  await button(page, `Sign out ${name}`).waitFor();
}

/** Returns a function that reports whether the tab has shown the text since, however briefly. */
export async function watchFor(page, text) {
  function watch(text) {
    const changes = { childList: true, subtree: true, characterData: true, attributes: true };
    new MutationObserver(() => {
      const fields = [...document.querySelectorAll('input')].filter((it) => it.checkVisibility());
      // biome-ignore lint/performance/useDomNodeTextContent: it leaves out what is hidden.
      const shown = [document.body?.innerText, ...fields.map((field) => field.value)];
      if (shown.join('\n').includes(text)) sessionStorage.setItem(`has shown ${text}`, 'yes');
    }).observe(document, changes);
  }
  await page.evaluate(watch, text);
  await page.addInitScript(watch, text);
  return () => page.evaluate((text) => `has shown ${text}` in sessionStorage, text);
}
