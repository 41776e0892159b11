/** Starts a timer that keeps no process alive, and returns the function that cancels it. */
export function after(ms: number, run: () => void): () => void {
  const timer = setTimeout(run, ms);
  timer.unref?.();
  return () => clearTimeout(timer);
}

const FIRST_DELAY_MS = 1000;
export const LONGEST_DELAY_MS = 30_000;

/** How long to wait after so many failures in a row. The spread keeps clients from coming back as one. */
export const backOffMs = (failures: number): number =>
  Math.min(FIRST_DELAY_MS * 2 ** (failures - 1), LONGEST_DELAY_MS) * (1 + Math.random() / 4);
