import type { Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';

export interface RewritingSettings {
  /** The bytes of the NAT64 prefix: 4, 5, 6, 7, 8 or 12 of them (RFC 6052 §2.2). */
  readonly dns64: Octets | undefined;
  /** What is configured for the root and for zones below it. Empty if private addresses are denied nowhere. */
  readonly privateAddresses: readonly { readonly zone: Name; readonly areDenied: boolean }[];
}
