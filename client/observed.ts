/** A value that reports each `set` to its listeners. It fits React's `useSyncExternalStore`. */
export interface Observed<T> {
  get(): T;
  set(value: T): void;
  hasListeners(): boolean;
  subscribe(listener: (value: T, previous: T) => void): () => void;
}

export function createObserved<T>(initial: T): Observed<T> {
  const listeners = new Set<(value: T, previous: T) => void>();
  let current = initial;
  return {
    get: () => current,
    set(value) {
      const previous = current;
      current = value;
      notifyAll(listeners, value, previous);
    },
    hasListeners: () => listeners.size > 0,
    subscribe(listener) {
      listeners.add(listener);
      return () => void listeners.delete(listener);
    },
  };
}

/** Through `async`, a listener's error is reported as unhandled and stops no other listener. */
export function notifyAll<TArgs extends unknown[]>(
  listeners: Set<(...args: TArgs) => void>,
  ...args: TArgs
): void {
  for (const listener of [...listeners]) void (async () => listener(...args))();
}
