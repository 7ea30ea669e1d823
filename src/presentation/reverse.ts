import { printable } from '../system/printable.js';
import { parseAddress } from '../wire/address.js';
import { formatName } from '../wire/name-text.js';
import { reverseName } from '../wire/reverse-name.js';
import { unmapped } from '../wire/subnets.js';
import { ResolveError } from './resolve-error.js';

/** The name under which an address has its PTR records. Throws a ResolveError. */
export function reverseNameOf(text: unknown): string {
  const address = typeof text === 'string' ? parseAddress(text.replace(/^\[(.*)\]$/, '$1')) : undefined;
  if (address === undefined) {
    const given = typeof text === 'string' ? `"${printable(text)}"` : `a value of type ${typeof text}`;
    throw new ResolveError('EBADNAME', `${given} is not an IP address, such as "192.0.2.1" or "2001:db8::1"`);
  }
  // A dual-stack socket gives its IPv4 peers as ::ffff:192.0.2.1.
  return formatName(reverseName(unmapped(address)));
}
