import Link from 'next/link';
import { Account } from '~/app/_components/account';

export function Navigation() {
  return (
    <nav>
      <Link href="/about">About</Link> <Link href="/secret">Secret</Link> <Account />
    </nav>
  );
}
