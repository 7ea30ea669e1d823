import { uint32At, type Octets } from '../wire/octets.js';

/** The fields of an SOA that steer a secondary (RFC 1034 §4.3.5). Times are seconds. */
export interface Soa {
  readonly serial: number;
  readonly refresh: number;
  readonly retry: number;
  readonly expire: number;
}

export function readSoa(rdata: Octets): Soa {
  const field = (index: number): number => uint32At(rdata, rdata.length - 20 + 4 * index);
  return { serial: field(0), refresh: field(1), retry: field(2), expire: field(3) };
}

/** Serials wrap round (RFC 1982 §3.2). Of two that are half the circle apart, each counts as the older. */
export function isOlder(serial: number, than: number): boolean {
  return ((serial - than) | 0) < 0;
}
