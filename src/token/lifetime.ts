import type { Settings } from '../core/options.js';

export const nowInSeconds = (): number => Math.floor(Date.now() / 1000);

/** When a session ends at the latest, however busy it is. Both times are in seconds. */
export const sessionDeadline = ({ maxAgeSeconds }: Settings, authTime: number): number =>
  authTime + maxAgeSeconds;
