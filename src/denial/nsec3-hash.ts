import { hash } from 'node:crypto';
import { writeName } from '../wire/name-wire.js';
import { MAX_NAME_LENGTH, type Name } from '../wire/name.js';
import type { Octets } from '../wire/octets.js';

export interface Nsec3Parameters {
  readonly iterations: number;
  readonly salt: Octets;
}

export const HASH_LENGTH = 20;
const MAX_SALT_LENGTH = 255;

const input = Buffer.alloc(MAX_NAME_LENGTH + 2 + MAX_SALT_LENGTH);
/** A view of `input` is kept for each length, so that hashing allocates none. */
const views: Buffer[] = [];

/** The iterated, salted SHA-1 of the name's wire form (RFC 5155 §5). */
export function nsec3Hash(name: Name, { iterations, salt }: Nsec3Parameters): Octets {
  let digest = round(writeName(input, 0, name), salt);
  for (let done = 0; done < iterations; done++) digest = round(input.write(digest, 'latin1'), salt);
  return digest;
}

function round(filled: number, salt: Octets): Octets {
  const length = filled + salt.length;
  for (let at = 0; at < salt.length; at++) input[filled + at] = salt.charCodeAt(at);
  return hash('sha1', (views[length] ??= input.subarray(0, length)), 'binary');
}

/** Whether two ranges belong to one chain. NSEC has no parameters, and passes undefined. */
export function sameParameters(a: Nsec3Parameters | undefined, b: Nsec3Parameters | undefined): boolean {
  return a?.iterations === b?.iterations && a?.salt === b?.salt;
}
