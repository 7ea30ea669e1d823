/**
 * Millions of names, each with short values, in four typed arrays. A table is built once, on any thread, and
 * is then plain data that needs no more work before it is used. It holds the names themselves, so it is exact.
 *
 * An entry is a head word, the name, and perhaps a value. The head has the name's length in words, and the
 * number of a common value or else SPELT_OUT. A name is written in base 40, with three digits to a word.
 */
import { randomInt } from 'node:crypto';
import { largeBuffer } from './large-buffer.js';
import { END_OF_LABEL, type Name } from './name.js';
import { MAX_RRSET_RECORDS } from './rrset.js';

const VALUE_BITS = 7;
const SPELT_OUT = 2 ** VALUE_BITS - 1;
const MAX_NAME_WORDS = 2 ** (16 - VALUE_BITS);
const SLOTS_PER_ENTRY = 1.5;
/** With two bits set for each domain, the filter lets through at most 2% of the others. */
const FILTER_BITS_PER_ENTRY = 16;
const FNV_PRIME = 0x01000193;
/** So that no published list can be made to collide. */
const SEED = randomInt(2 ** 30);

const ALPHABET = '\0abcdefghijklmnopqrstuvwxyz0123456789-_';
/** Any other byte is this digit, and then its two halves. */
const ESCAPE = ALPHABET.length;
const BASE = ESCAPE + 1;
const DIGITS = Uint8Array.from({ length: 256 }, (_, byte) => {
  const digit = ALPHABET.indexOf(String.fromCharCode(byte));
  return digit < 0 ? ESCAPE : digit;
});

export interface NameTable {
  readonly entries: Uint16Array;
  /** For each slot, a byte of the hash or else zero. A search for an absent name rarely reads anything else. */
  readonly tags: Uint8Array;
  /** For each slot, where its entry starts. */
  readonly starts: Uint32Array;
  /**
   * A Bloom filter of the second-level domains that have an entry at or below them. Queries keep to few domains,
   * so their words of it stay in the processor's cache, and most need no search of the table.
   */
  readonly domains: Uint32Array;
  /** Whether the root or a top-level domain has an entry. */
  readonly hasTopLevel: boolean;
  readonly commonValues: readonly string[];
  /** That of the thread that built it. */
  readonly seed: number;
}

export interface Found {
  readonly name: Name;
  readonly value: string;
}

export class NameTableBuilder {
  private entries = new Uint16Array(4096);
  /** For each entry, the hash of its name and then that of its domain. */
  private hashes = new Int32Array(256);
  private hasTopLevel = false;
  private end = 0;
  private count = 0;
  private readonly common = new Map<string, number>();

  /** A name keeps its first 256 different values, each of under 65,536 characters. */
  add(name: Name, value: string): void {
    const room = this.end + 2 + MAX_NAME_WORDS + value.length;
    if (room > this.entries.length)
      this.entries = filled(new Uint16Array(largeBuffer(4 * room)), this.entries);
    if (2 * this.count === this.hashes.length)
      this.hashes = filled(new Int32Array(largeBuffer(16 * this.count)), this.hashes);
    const endOfDomain = name.indexOf('\0', name.indexOf('\0', 1) + 1) + 1;
    this.hasTopLevel ||= endOfDomain <= 1;
    this.hashes[2 * this.count] = hashOf(name, name.length, SEED);
    this.hashes[2 * this.count++ + 1] = hashOf(name, endOfDomain, SEED);

    const { entries, common } = this;
    let code = common.get(value);
    if (code === undefined && (code = common.size) < SPELT_OUT) common.set(value, code);
    const words = pack(name, name.length, entries, this.end + 1);
    entries[this.end] = (words << VALUE_BITS) | code;
    this.end += 1 + words;
    if (code !== SPELT_OUT) return;
    entries[this.end++] = value.length;
    for (let at = 0; at < value.length; at++) entries[this.end++] = value.charCodeAt(at);
  }

  /** Undefined if nothing was added. */
  finish(): NameTable | undefined {
    if (this.count === 0) return undefined;
    const size = Math.ceil(this.count * SLOTS_PER_ENTRY) + 1;
    const filterWords = Math.ceil((this.count * FILTER_BITS_PER_ENTRY) / 32);
    const buffer = largeBuffer(4 * filterWords + 5 * size + 2 * this.end);
    const domains = new Uint32Array(buffer, 0, filterWords);
    const starts = new Uint32Array(buffer, endOf(domains), size);
    const entries = filled(
      new Uint16Array(buffer, endOf(starts), this.end),
      this.entries.subarray(0, this.end),
    );
    const tags = new Uint8Array(buffer, endOf(entries), size);
    const insert = (hash: number, start: number, length: number): void => {
      let slot = slotOf(hash, size);
      for (let values = 0; tags[slot] !== 0; slot = slot + 1 < size ? slot + 1 : 0) {
        if (tags[slot] !== tagOf(hash)) continue;
        const other = starts[slot] ?? 0;
        const words = nameWords(entries, start);
        if (nameWords(entries, other) !== words || !equal(entries, other + 1, entries, start + 1, words))
          continue;
        if (++values === MAX_RRSET_RECORDS || equal(entries, other, entries, start, length)) return;
      }
      tags[slot] = tagOf(hash);
      starts[slot] = start;
    };
    for (let index = 0, start = 0; index < this.count; index++) {
      let length = 1 + nameWords(entries, start);
      if (((entries[start] ?? 0) & SPELT_OUT) === SPELT_OUT) length += 1 + (entries[start + length] ?? 0);
      insert(this.hashes[2 * index] ?? 0, start, length);
      const domain = this.hashes[2 * index + 1] ?? 0;
      const word = slotOf(domain, domains.length);
      domains[word] = (domains[word] ?? 0) | filterBitsOf(domain);
      start += length;
    }
    const { hasTopLevel } = this;
    return { entries, tags, starts, domains, hasTopLevel, commonValues: [...this.common.keys()], seed: SEED };
  }
}

/** The values of a name, in the order in which they were added. */
export function findAt(table: NameTable, name: Name): Found[] | undefined {
  return search(table, name, name.length, hashOf(name, name.length, table.seed), undefined);
}

/** The values of a name and of all its ancestors, from the root down. */
export function findAlong(table: NameTable, name: Name): Found[] | undefined {
  let found: Found[] | undefined;
  for (let at = 0, depth = 0, hash = table.seed; at < name.length; at++) {
    const byte = name.charCodeAt(at);
    hash = Math.imul(hash ^ byte, FNV_PRIME);
    if (byte !== END_OF_LABEL) continue;
    if (depth === 2 && !hasDomain(table, mix(hash))) break;
    if (depth++ >= 2 || table.hasTopLevel) found = search(table, name, at + 1, mix(hash), found);
  }
  return found;
}

function hasDomain({ domains }: NameTable, hash: number): boolean {
  const bits = filterBitsOf(hash);
  return ((domains[slotOf(hash, domains.length)] ?? 0) & bits) === bits;
}

function filterBitsOf(hash: number): number {
  return (1 << (hash & 31)) | (1 << ((hash >> 5) & 31));
}

const wanted = new Uint16Array(MAX_NAME_WORDS);
const digits = new Uint8Array(3 * MAX_NAME_WORDS);

/** Adds to `found` the values of the ancestor that ends at `end`. */
function search(
  table: NameTable,
  name: Name,
  end: number,
  hash: number,
  found: Found[] | undefined,
): Found[] | undefined {
  const { entries, tags, starts } = table;
  const tag = tagOf(hash);
  for (let slot = slotOf(hash, tags.length); tags[slot] !== 0; slot = slot + 1 < tags.length ? slot + 1 : 0) {
    if (tags[slot] !== tag) continue;
    const start = starts[slot] ?? 0;
    const words = pack(name, end, wanted, 0);
    if (nameWords(entries, start) === words && equal(entries, start + 1, wanted, 0, words))
      (found ??= []).push({ name: name.slice(0, end) as Name, value: valueAt(table, start) });
  }
  return found;
}

function valueAt({ entries, commonValues }: NameTable, start: number): string {
  const at = start + 2 + nameWords(entries, start);
  return (
    commonValues[(entries[start] ?? 0) & SPELT_OUT] ??
    String.fromCharCode(...entries.subarray(at, at + (entries[at - 1] ?? 0)))
  );
}

/** Writes the name up to `end`, less the first and last byte that all names have. Returns how many words. */
function pack(name: Name, end: number, words: Uint16Array, start: number): number {
  let at = start;
  let count = 0;
  for (let index = 1; index < end - 1; index++) {
    const byte = name.charCodeAt(index);
    const digit = (digits[count++] = DIGITS[byte] ?? ESCAPE);
    if (digit !== ESCAPE) continue;
    digits[count++] = byte >> 4;
    digits[count++] = byte & 15;
  }
  // The zeros that fill the last word would be empty labels, which no name has.
  digits[count] = digits[count + 1] = 0;
  for (let index = 0; index < count; index += 3)
    words[at++] = (digits[index] ?? 0) + BASE * ((digits[index + 1] ?? 0) + BASE * (digits[index + 2] ?? 0));
  return at - start;
}

function nameWords(entries: Uint16Array, start: number): number {
  return (entries[start] ?? 0) >> VALUE_BITS;
}

function equal(a: Uint16Array, aStart: number, b: Uint16Array, bStart: number, length: number): boolean {
  for (let at = 0; at < length; at++) if (a[aStart + at] !== b[bStart + at]) return false;
  return true;
}

/** Of the ancestor that ends at `end`. */
function hashOf(name: Name, end: number, seed: number): number {
  let hash = seed;
  for (let at = 0; at < end; at++) hash = Math.imul(hash ^ name.charCodeAt(at), FNV_PRIME);
  return mix(hash);
}

/** FNV leaves names that differ only at their ends close together. */
function mix(hash: number): number {
  const spread = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return spread ^ (spread >>> 13);
}

function slotOf(hash: number, size: number): number {
  return Math.floor(((hash >>> 0) / 2 ** 32) * size);
}

function tagOf(hash: number): number {
  return hash & 0xff || 1;
}

function endOf({ byteOffset, byteLength }: ArrayBufferView): number {
  return byteOffset + byteLength;
}

function filled<T extends Uint16Array | Int32Array>(larger: T, from: ArrayLike<number>): T {
  larger.set(from);
  return larger;
}
