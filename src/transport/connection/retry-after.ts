/**
 * The seconds for which an HTTP response asks to be left alone, if it does. Retry-After is a number of seconds or a
 * date (RFC 9110 §10.2.3). `header` gives an empty text for a header that is missing.
 */
export function retryAfter(
  header: (name: string) => string,
  wall: number,
  longest: number,
): number | undefined {
  const text = header('retry-after').trim();
  // The server's own date is the better measure, since its clock may differ from ours.
  const now = Date.parse(header('date')) / 1000 || wall;
  const seconds = /^\d+$/.test(text) ? Number(text) : Date.parse(text) / 1000 - now;
  return seconds >= 0 ? Math.min(seconds, longest) : undefined;
}
