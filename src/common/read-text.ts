/** Reads a body as text, or returns `undefined` as soon as it is longer than `maxBytes`. */
export async function readText(body: object | null, maxBytes: number): Promise<string | undefined> {
  const decoder = new TextDecoder();
  let text = '';
  let bytes = 0;
  for await (const chunk of chunksOf(body)) {
    bytes += chunk.length;
    if (bytes > maxBytes) return undefined;
    text += decoder.decode(chunk, { stream: true });
  }
  return text;
}

/** A body is a web stream, which not every runtime can iterate, or a Node stream. */
async function* chunksOf(body: object | null): AsyncIterable<Uint8Array> {
  if (!body) return;
  // The casts are safe for the body of every `fetch` and of every request.
  if (Symbol.asyncIterator in body) return yield* body as AsyncIterable<Uint8Array>;
  const reader = (body as ReadableStream<Uint8Array>).getReader();
  for (let read = await reader.read(); !read.done; read = await reader.read()) yield read.value;
}
