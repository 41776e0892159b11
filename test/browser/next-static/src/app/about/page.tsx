import { Navigation } from '../navigation';

export default function Page() {
  return (
    <>
      <Navigation />
      <h1>Open to all</h1>
    </>
  );
}
