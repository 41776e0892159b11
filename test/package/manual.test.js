import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { MANIFEST, ROOT } from '../support/entries.js';

const docs = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'SECURITY.md',
  'example-next/README.md',
  ...docs.map((name) => `docs/${name}`),
];
const read = (path) => readFileSync(path, 'utf8');

const anchorsIn = (page) =>
  [...read(page).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

test.each(pages)('each file, heading and test that %s links to exists', (page) => {
  const links = [
    ...read(join(ROOT, page)).matchAll(/\[([^\]]*)\]\((?!https?:)([^)#]+)#?([^)]*)\)/g),
  ];
  const broken = links.filter(([, text, target, anchor]) => {
    const path = join(ROOT, dirname(page), target);
    if (!existsSync(path)) return true;
    if (anchor) return !anchorsIn(path).includes(anchor);
    return text.startsWith('"') && !read(path).includes(text.slice(1, -1));
  });
  expect(broken.map(([link]) => link)).toEqual([]);
});

test('the manual names the tarball of this version', () => {
  const names = pages.flatMap((page) => read(join(ROOT, page)).match(/[\w.-]+\.tgz/g) ?? []);
  expect([...new Set(names)]).toEqual([`${MANIFEST.name}-${MANIFEST.version}.tgz`]);
});
