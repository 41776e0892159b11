import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';
import { SOURCES } from './test/support/entries.js';

const alias = Object.entries(SOURCES).map(([name, file]) => ({
  find: new RegExp(`^${name}$`),
  replacement: file,
}));

const project = (name, include, more) => ({ extends: true, test: { name, include, ...more } });
// These install and build whole apps, so more than two at once would only slow each other down.
const slow = {
  testTimeout: 600_000,
  hookTimeout: 900_000,
  maxWorkers: 2,
  sequence: { groupOrder: 1 },
};

export default defineConfig({
  resolve: { alias },
  test: {
    globalSetup: ['test/support/run-directory.js'],
    setupFiles: ['test/support/setup.js'],
    // Many tests provoke a warning. What a test prints is shown only if it fails.
    silent: 'passed-only',
    // Otherwise each test of over 300 ms gets a line of its own.
    slowTestThreshold: 90_000,
    // No test measures time, so this only ends one that hangs, and leaves room for a busy machine.
    testTimeout: 90_000,
    hookTimeout: 90_000,
    // The tests mostly wait, so even two cores keep three workers busy.
    maxWorkers: Math.max(3, availableParallelism() - 1),
    expect: { poll: { timeout: 30_000, interval: 10 }, requireAssertions: true },
    projects: [
      project('unit', ['test/**/*.test.{js,jsx}'], {
        exclude: ['**/node_modules/**', 'test/{databases,browser,package}/**'],
      }),
      project(
        'postgres',
        ['test/stores/sql/{store,format-*}.test.js', 'test/databases/postgres/*.test.js'],
        {
          env: { TEST_DIALECT: 'postgres' },
        },
      ),
      project('stores', ['test/databases/*.test.js', 'test/databases/compat/*.test.js'], {
        testTimeout: 120_000,
        hookTimeout: 120_000,
      }),
      project('browser', ['test/browser/*.test.js'], slow),
      project('package', ['test/package/*.test.js'], slow),
    ],
  },
});
