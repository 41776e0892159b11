export { type NextAuth, withNext } from './with-next.js';
