/**
 * A rule or a local record for a zone's apex is about that one name. It must not hide the records that speak
 * for the whole zone: clients that validate need DS and DNSKEY for its other names, and ACME clients and
 * dynamic updates find a name's zone by SOA and NS.
 */
import type { Statement } from '../denial/statement.js';
import { RrType } from '../wire/codes.js';

export function isApexType(type: number): boolean {
  return type === RrType.DS || type === RrType.DNSKEY || type === RrType.SOA || type === RrType.NS;
}

/** For the real answer to such a type. That a name has no DS is a link in the chain of trust too. */
export function speaksForZone({ kind }: Statement, type: number): boolean {
  return kind === 'data' || (kind === 'nodata' && type === RrType.DS);
}
