/** Who may use the page. It shows people's browsing, and any site that they visit can send requests to loopback. */
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { parseAddress } from '../wire/address.js';
import { unmapped } from '../wire/subnets.js';

/** A tunnel or a container's port mapping arrives under these, and no stranger's DNS can make them point here. */
const LOOPBACK_HOSTS = ['localhost', '127.0.0.1', '[::1]'];

/** Sent with every response. */
export const SECURITY_HEADERS = {
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'referrer-policy': 'same-origin',
  'cache-control': 'no-store',
};

/** Why a request comes from elsewhere, if it does. `proxied` is `web.url`. */
export function whyForeign(
  { headers, socket }: IncomingMessage,
  proxied: URL | undefined,
): string | undefined {
  const { host = '', origin } = headers;
  const name = /^(\[[\da-f:.]+\]|[\w.-]+)(?::\d+)?$/i.exec(host)?.[1]?.toLowerCase() ?? '';
  const address = parseAddress(name.replace(/^\[|\]$/g, ''));
  // Under any other name, the request may be another site's, whose address now points here (DNS rebinding).
  const isDirect =
    LOOPBACK_HOSTS.includes(name) ||
    (address !== undefined && address === unmapped(parseAddress(socket.localAddress ?? '') ?? ''));
  if (!isDirect && name !== proxied?.hostname)
    return 'the page is not served under this name; use its address, or set web.url';
  if (origin === undefined || origin === proxied?.origin || (isDirect && origin === `http://${host}`))
    return undefined;
  return 'requests from other sites are refused; behind a proxy, set web.url';
}

export function hasToken({ headers }: IncomingMessage, token: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return timingSafeEqual(digest(headers.authorization ?? ''), digest(`Bearer ${token}`));
}
