import { isTRPCError } from '../../core/errors.js';
import type { User, UsersService } from '../../core/types.js';
import type { GetsMany } from '../../features/revocation/types.js';
import { isSameJson } from '../../json.js';
import { idsOf } from '../../stores/shared/table.js';
import { type Checks, hasMany, isSameSet, must, runConcurrently } from './check.js';

/** Subjects that a collation, number parsing or Unicode normalisation may treat as equal. */
const LOOKALIKES = [
  'e',
  'E',
  '\u00e9',
  'e\u0301',
  'e ',
  ' e',
  'e\u200b',
  '\uff45',
  'ss',
  '\u00df',
].concat(['1', '01', '1.0', '\u{1f600}', '\u{1f601}', '?', '%', '_', '\ufffd']);
/**
 * Subjects that a database may truncate or alter. A store may refuse them, but not confuse them.
 */
const HARD_TO_STORE = [
  'e\0',
  'e\0x',
  '\ud800',
  '\ud801',
  `${'x'.repeat(300)}a`,
  `${'x'.repeat(300)}b`,
];

/** The times that our stores write into a new user's row, if the table has them. */
const TIME_FIELDS = ['createdAt', 'updatedAt', 'emailVerified'];
/** A column may keep only the day, or be read in another time zone. A wrong unit is off by decades. */
const TIME_TOLERANCE_MS = 2 * 86_400_000;

/** Returns undefined unless the value is a `Date` or an ISO date. A number's unit is unknown. */
function timeIn(value: unknown): number | undefined {
  if (value instanceof Date) return value.getTime();
  const day = typeof value === 'string' && /^\d{4}-\d\d-\d\d/.exec(value)?.[0];
  return day ? Date.parse(day) : undefined;
}

export const USER_CHECKS: Checks<UsersService> = {
  async 'A person is the same user at each login'(_, { person, logIn }) {
    const ann = person();
    const user = await logIn(ann);
    must(typeof user?.id === 'string' && user.id, 'the user has no string as `id`');
    must(
      Array.isArray(user.roles) && user.roles.every((role) => typeof role === 'string'),
      'the user has no list of strings as `roles`',
    );
    must(user.identityProvider === ann.identityProvider, 'the user has another `identityProvider`');
    const again = await logIn({ ...ann, email: null, firstName: 'Other' });
    must(again.id === user.id, 'a login with another name and no address gave another user');
  },

  async "A new user's timestamps are the present time"(_, { person, logIn }) {
    for (const [field, value] of Object.entries(await logIn(person()))) {
      const time = TIME_FIELDS.includes(field) ? timeIn(value) : undefined;
      if (time === undefined) continue;
      must(Math.abs(time - Date.now()) < TIME_TOLERANCE_MS, `\`${field}\` is ${value}`);
    }
  },

  async 'First logins at once make one user'(_, { person, logIn }) {
    for (let round = 0; round < 3; round++) {
      const ann = person();
      const ids = idsOf([...(await runConcurrently(8, () => logIn(ann))), await logIn(ann)]);
      must(new Set(ids).size === 1, `they made ${new Set(ids).size}`);
    }
  },

  async 'Subjects that differ at all are different people'(_, { person, logIn }) {
    const { identityProvider } = person();
    const logInAs = (subject: string) => logIn(person({ identityProvider, subject, email: null }));
    const subjects = new Map<string, string>();
    for (const subject of [...LOOKALIKES, ...HARD_TO_STORE]) {
      const user = await logInAs(subject).catch((error) => {
        if (!HARD_TO_STORE.includes(subject)) throw error;
      });
      if (!user) continue;
      const pair = [subjects.get(user.id), subject].map((text) => JSON.stringify(text));
      must(!subjects.has(user.id), `${pair.join(' and ')} are one user`);
      subjects.set(user.id, subject);
    }
    for (const [id, subject] of subjects) {
      must(
        (await logInAs(subject)).id === id,
        `${JSON.stringify(subject)} did not get its user back`,
      );
    }
  },

  async 'One subject at two providers is two people'(_, { person, logIn }) {
    const [ann, other] = [person(), person()];
    const users = [await logIn(ann), await logIn({ ...other, subject: ann.subject })];
    must(users[0]?.id !== users[1]?.id, 'they are one user');
  },

  async 'A provider and a subject are not run together'(_, { person, logIn }) {
    const { identityProvider: name } = person();
    const one = await logIn(person({ identityProvider: name, subject: 'ab' }));
    const other = await logIn(person({ identityProvider: `${name}a`, subject: 'b' }));
    must(one.id !== other.id, 'two people whose keys differ only in where they part are one user');
  },

  async 'An address opens no account'(_, { person, logIn }) {
    const ann = person();
    const { id } = await logIn(ann);
    const { identityProvider, email } = ann;
    const unverified = { email: null, unverifiedEmail: `${email}` };
    for (const more of [{ email }, { email, identityProvider }, unverified]) {
      const other = await logIn(person(more)).catch((error) => {
        must(
          isTRPCError(error),
          `a second person with it must get a user or a TRPCError: ${error}`,
        );
      });
      must(other?.id !== id, 'another person with the same address got the same user');
    }
  },

  async 'An unverified address does not become `email`'(_, { person, logIn }) {
    const unverifiedEmail = `${person().email}`;
    const user = await logIn(person({ email: null, unverifiedEmail }));
    must(user.email !== unverifiedEmail, 'the user has it as `email`');
  },

  async '`getUser` gives the user whom a login gives'(users, { person, logIn }) {
    const user = await logIn(person());
    const found = await users.getUser?.(user.id);
    if (!found) return;
    for (const field of ['email', 'firstName', 'lastName', 'roles'] as const) {
      must(isSameJson(found[field] ?? null, user[field] ?? null), `\`${field}\` differs`);
    }
  },

  async '`getUser` finds a user by their exact ID'(users, { newUserId }) {
    if (!users.getUser) return;
    const id = await newUserId();
    must((await users.getUser(id))?.id === id, 'it did not find a new user');
    must(!(await users.getUser(crypto.randomUUID())), 'it found a user for an unknown ID');
    if (!hasMany<GetsMany>(users.getUser)) return;
    const known = [id, await newUserId()];
    const unknown = Array.from({ length: 98 }, () => crypto.randomUUID());
    const found = await users.getUser.many([...unknown, ...known]);
    must(isSameSet(idsOf(found), known), '`many` did not give just the users that are there');
    const roles = (user: User | null | undefined) => JSON.stringify(user?.roles);
    const inBatch = found.find((user) => user.id === id);
    must(roles(inBatch) === roles(await users.getUser(id)), '`many` gave other roles');
    if (id === id.toUpperCase()) return;
    const lookalikes = await users.getUser.many([id.toUpperCase()]);
    must(lookalikes.length === 0, '`many` ignores the case of an ID');
  },

  async 'An identity links to one user'(users, { person, logIn }) {
    if (!users.linkIdentity) return;
    const people = [person(), person()];
    const logInBoth = async () => idsOf(await Promise.all(people.map(logIn)));
    const ids = await logInBoth();
    const second = person();
    const linkTo = (index: number) => users.linkIdentity?.(ids[index] ?? '', second);
    const linked = await runConcurrently(2, linkTo);
    must(linked.filter(Boolean).length === 1, 'of two users at once, not exactly one got it');
    const winner = linked.findIndex(Boolean);
    must(await linkTo(winner), 'linking it again to its owner gave false');
    must(!(await linkTo(1 - winner)), 'another user could take it');
    must((await logIn(second)).id === ids[winner], 'a login with it gave another user');
    must(isSameJson(await logInBoth(), ids), "the user's first identity no longer gives them");
  },
};
