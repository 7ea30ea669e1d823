import { secureRandom } from '../host/random.js';
import type { Name } from '../wire/name.js';
import { uint16At, type Octets } from '../wire/octets.js';
import { MAX_RRSET_RECORDS } from '../wire/rrset.js';

/** An entry is the lengths of its name (two bytes) and address (one), then the name and the address. */
const HEAD = 3;
const FNV_PRIME = 0x01000193;

/** Packs the entries of hosts files into one string. As objects, a block list would take ten times the room. */
export class HostPacker {
  private bytes = Buffer.alloc(0);
  private length = 0;

  add(name: Name, address: Octets): void {
    const end = this.length + HEAD + name.length + address.length;
    if (end > this.bytes.length) {
      const larger = Buffer.allocUnsafe(2 * end);
      this.bytes.copy(larger);
      this.bytes = larger;
    }
    this.bytes.writeUInt16BE(name.length, this.length);
    this.bytes[this.length + 2] = address.length;
    this.bytes.write(name + address, this.length + HEAD, 'latin1');
    this.length = end;
  }

  finish(): Octets {
    return this.bytes.toString('latin1', 0, this.length);
  }
}

/** A hash table over what a HostPacker made. */
export class HostTable {
  /** One more than the offset of an entry, or zero. At most half are taken, and collisions take the next. */
  private readonly slots: Uint32Array;
  /** So that no published list can be made to collide. */
  private readonly seed = secureRandom(2 ** 30);

  /** `visit` is shown the name of each entry. */
  constructor(
    private readonly packed: Octets,
    visit: (name: Name) => void,
  ) {
    let count = 0;
    for (let at = 0; at < packed.length; at = this.endOf(at)) count++;
    this.slots = new Uint32Array(2 ** Math.ceil(Math.log2(2 * count + 1)));
    for (let at = 0; at < packed.length; at = this.endOf(at)) {
      const name = packed.slice(at + HEAD, this.addressStart(at)) as Name;
      visit(name);
      const known = this.addressesOf(name);
      if (known && (known.length === MAX_RRSET_RECORDS || known.includes(this.addressAt(at)))) continue;
      let slot = this.firstSlot(name);
      while (this.slots[slot]) slot = this.nextSlot(slot);
      this.slots[slot] = at + 1;
    }
  }

  /** In the order of the files, each once. */
  addressesOf(name: Name): Octets[] | undefined {
    const { packed, slots } = this;
    let found: Octets[] | undefined;
    for (let slot = this.firstSlot(name); ; slot = this.nextSlot(slot)) {
      const at = (slots[slot] ?? 0) - 1;
      if (at < 0) return found;
      if (uint16At(packed, at) === name.length && packed.startsWith(name, at + HEAD))
        (found ??= []).push(this.addressAt(at));
    }
  }

  private firstSlot(name: Name): number {
    let hash = this.seed;
    for (let at = 1; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), FNV_PRIME);
    return (hash ^ (hash >>> 15)) & (this.slots.length - 1);
  }

  private nextSlot(slot: number): number {
    return (slot + 1) & (this.slots.length - 1);
  }

  private addressStart(at: number): number {
    return at + HEAD + uint16At(this.packed, at);
  }

  private endOf(at: number): number {
    return this.addressStart(at) + this.packed.charCodeAt(at + 2);
  }

  private addressAt(at: number): Octets {
    return this.packed.slice(this.addressStart(at), this.endOf(at));
  }
}
