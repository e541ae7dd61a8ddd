/** Reads 64500, AS64500 or ASN 64500. */
export function parseAsNumber(text: string): number | undefined {
  const as = Number(/^(?:asn?[ -]?)?(\d{1,10})$/i.exec(text)?.[1]);
  return as >= 1 && as <= 0xffffffff ? as : undefined;
}
