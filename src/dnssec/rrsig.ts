import { CLASS_IN } from '../wire/codes.js';
import { endOfName, nameAt, nameToWire } from '../wire/name-wire.js';
import { ROOT, type Name } from '../wire/name.js';
import { toBuffer, uint16, uint16At, uint32, uint32At, type Octets } from '../wire/octets.js';
import { canonicalRdata } from '../wire/rdata-layout.js';
import type { RRset } from '../wire/rrset.js';

export interface Rrsig {
  readonly algorithm: number;
  readonly labels: number;
  readonly originalTtl: number;
  readonly expiration: number;
  readonly inception: number;
  readonly keyTag: number;
  readonly signer: Name;
  readonly rdata: Octets;
}

const SIGNER_AT = 18;

export function readRrsig(rdata: Octets): Rrsig {
  return {
    algorithm: rdata.charCodeAt(2),
    labels: rdata.charCodeAt(3),
    originalTtl: uint32At(rdata, 4),
    expiration: uint32At(rdata, 8),
    inception: uint32At(rdata, 12),
    keyTag: uint16At(rdata, 16),
    signer: signerOf(rdata),
    rdata,
  };
}

/** The last signer's name is kept, since most signatures in a row have the same. */
const lastSigner = { wire: '\0', name: ROOT };

export function signerOf(rrsig: Octets): Name {
  if (!rrsig.startsWith(lastSigner.wire, SIGNER_AT)) {
    lastSigner.wire = rrsig.slice(SIGNER_AT, endOfName(rrsig, SIGNER_AT));
    lastSigner.name = nameAt(rrsig, SIGNER_AT);
  }
  return lastSigner.name;
}

/** Seconds from the wall clock to an RRSIG's time, which wraps round in 2106 (RFC 4034 §3.1.5). */
export function secondsUntil(time: number, wall: number): number {
  return (time - Math.floor(wall)) | 0;
}

export function signatureOf({ rdata }: Rrsig): Buffer {
  return toBuffer(rdata.slice(endOfName(rdata, SIGNER_AT)));
}

/** What the signature was made over (RFC 4034 §3.1.8.1). `owner` is the wildcard if one was expanded. */
export function signedData(rrsig: Rrsig, owner: Name, { type, rdata }: RRset): Buffer {
  const head = nameToWire(owner) + uint16(type) + uint16(CLASS_IN) + uint32(rrsig.originalTtl);
  const canonical = rdata.map((data) => canonicalRdata(type, data));
  let signed = rrsig.rdata.slice(0, SIGNER_AT) + nameToWire(rrsig.signer);
  for (const data of canonical.length > 1 ? new Set(canonical.sort()) : canonical)
    signed += head + uint16(data.length) + data;
  return toBuffer(signed);
}
