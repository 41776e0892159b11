/**
 * Lowers the case of A to Z only. `toLowerCase` also turns other characters into ASCII ones, such as
 * the Kelvin sign into `k`, and so can turn one person's address or domain into another's.
 */
export const lowerAscii = (text: string): string =>
  text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
