import type { Octets } from '../wire/octets.js';

const MAX_WIDTH = 64;

/** A leaf's slots are values. A branch's are nodes, each under the least key that it holds. */
interface Node {
  readonly ranks: number[];
  readonly keys: Octets[];
  readonly slots: unknown[];
}

/**
 * A B+ tree. Beside each key stands its rank, a number made of its first bytes, so a search reads a few
 * cache lines where a general tree would follow a pointer to a string at every step.
 */
export class OrderedMap<V> {
  size = 0;
  private root: Node = { ranks: [], keys: [], slots: [] };
  /** Levels of branches above the leaves. */
  private height = 0;

  /** All keys, and all that are searched for, start with the same `shared` bytes. */
  constructor(private readonly shared: number) {}

  first(): V | undefined {
    return edge(this.root, this.height, 0) as V | undefined;
  }

  last(): V | undefined {
    return edge(this.root, this.height, -1) as V | undefined;
  }

  atOrBefore(key: Octets): V | undefined {
    const rank = this.rankOf(key);
    let slot: unknown = this.root;
    for (let level = this.height; level >= 0; level--) {
      const node = slot as Node;
      const index = search(node, rank, key);
      if (index < 0) return undefined;
      slot = node.slots[index];
    }
    return slot as V;
  }

  /** The least key above this one. */
  keyAfter(key: Octets): Octets | undefined {
    const rank = this.rankOf(key);
    let after: Octets | undefined;
    for (let node = this.root, level = this.height; ; level--) {
      const index = search(node, rank, key);
      if (index + 1 < node.keys.length) after = node.keys[index + 1];
      if (level === 0 || index < 0) return after;
      node = node.slots[index] as Node;
    }
  }

  values(): V[] {
    let slots = [...this.root.slots];
    for (let level = this.height; level > 0; level--) slots = slots.flatMap((node) => (node as Node).slots);
    return slots as V[];
  }

  set(key: Octets, value: V): void {
    this.insert(this.root, this.height, this.rankOf(key), key, value);
    if (this.root.keys.length <= MAX_WIDTH) return;
    this.root = { ranks: this.root.ranks.slice(0, 1), keys: this.root.keys.slice(0, 1), slots: [this.root] };
    this.height++;
    split(this.root, 0);
  }

  delete(key: Octets): void {
    this.remove(this.root, this.height, this.rankOf(key), key);
    for (; this.height > 0 && this.root.slots.length === 1; this.height--)
      this.root = this.root.slots[0] as Node;
  }

  private insert(node: Node, level: number, rank: number, key: Octets, value: V): void {
    const found = search(node, rank, key);
    if (level > 0) {
      const index = Math.max(found, 0);
      const child = node.slots[index] as Node;
      this.insert(child, level - 1, rank, key, value);
      if (found < 0) relabel(node, 0);
      if (child.keys.length > MAX_WIDTH) split(node, index);
    } else if (found >= 0 && node.ranks[found] === rank && node.keys[found] === key) {
      node.slots[found] = value;
    } else {
      insertAt(node, found + 1, rank, key, value);
      this.size++;
    }
  }

  private remove(node: Node, level: number, rank: number, key: Octets): void {
    const index = search(node, rank, key);
    if (index < 0) return;
    if (level > 0) {
      const child = node.slots[index] as Node;
      this.remove(child, level - 1, rank, key);
      if (child.keys.length === 0) removeAt(node, index);
      else {
        relabel(node, index);
        mergeIfSparse(node, Math.max(index - 1, 0));
      }
    } else if (node.keys[index] === key) {
      removeAt(node, index);
      this.size--;
    }
  }

  /** Thirty bits, which V8 stores unboxed. */
  private rankOf(key: Octets): number {
    let rank = 0;
    for (let at = this.shared; at < this.shared + 4; at++)
      rank = (rank << 8) | (at < key.length ? key.charCodeAt(at) : 0);
    return rank >>> 2;
  }
}

/** The index of the last key at or before this one; -1 if there is none. */
function search({ ranks, keys }: Node, rank: number, key: Octets): number {
  let low = 0;
  for (let high = ranks.length; low < high;) {
    const middle = (low + high) >> 1;
    const other = ranks[middle] as number;
    if (other < rank || (other === rank && (keys[middle] as Octets) <= key)) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function edge({ slots }: Node, level: number, side: 0 | -1): unknown {
  return level === 0 ? slots.at(side) : edge(slots.at(side) as Node, level - 1, side);
}

function insertAt(
  { ranks, keys, slots }: Node,
  index: number,
  rank: number,
  key: Octets,
  slot: unknown,
): void {
  ranks.splice(index, 0, rank);
  keys.splice(index, 0, key);
  slots.splice(index, 0, slot);
}

function removeAt({ ranks, keys, slots }: Node, index: number): void {
  ranks.splice(index, 1);
  keys.splice(index, 1);
  slots.splice(index, 1);
}

/** After a child's least key has changed. */
function relabel(branch: Node, index: number): void {
  const child = branch.slots[index] as Node;
  branch.ranks[index] = child.ranks[0] as number;
  branch.keys[index] = child.keys[0] as Octets;
}

function split(branch: Node, index: number): void {
  const { ranks, keys, slots } = branch.slots[index] as Node;
  const half = keys.length >> 1;
  const upper = { ranks: ranks.splice(half), keys: keys.splice(half), slots: slots.splice(half) };
  insertAt(branch, index + 1, upper.ranks[0] as number, upper.keys[0] as Octets, upper);
}

/** Joins a child and the next one if they fill no more than half a node. */
function mergeIfSparse(branch: Node, index: number): void {
  const [lower, upper] = branch.slots.slice(index, index + 2) as Node[];
  if (!lower || !upper || lower.keys.length + upper.keys.length > MAX_WIDTH / 2) return;
  lower.ranks.push(...upper.ranks);
  lower.keys.push(...upper.keys);
  lower.slots.push(...upper.slots);
  removeAt(branch, index + 1);
}
