/** Its timer keeps the process alive, because the caller is waiting for it. */
export const pause = (ms: number): Promise<void> =>
  new Promise((resolve) => setTimeout(resolve, ms));
