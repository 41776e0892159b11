export default function Open() {
  return <p>Open to all</p>;
}
