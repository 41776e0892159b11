// Preloaded into the server: puts its clock ahead by the milliseconds in the file at CLOCK_FILE.
const { readFileSync } = require('node:fs');

const realNow = Date.now;
const now = () => realNow() + Number(readFileSync(process.env.CLOCK_FILE, 'utf8'));

Date.now = now;
globalThis.Date = new Proxy(Date, {
  construct: (target, args, newTarget) =>
    Reflect.construct(target, args.length > 0 ? args : [now()], newTarget),
});
