import type { Octets } from '../wire/octets.js';

interface Keyed {
  readonly start: Octets;
}

/** A branch's items are the first of each of its children. */
interface Node<T> {
  readonly ranks: number[];
  readonly items: T[];
  readonly children: Node<T>[] | undefined;
}

/**
 * A B+ tree of items in the order of their `start`. Beside each stands its rank, a number made of the first
 * bytes, so a search reads a few cache lines where a general tree would follow a pointer at every step.
 */
export class OrderedSet<T extends Keyed> {
  size = 0;
  private root: Node<T> = { ranks: [], items: [], children: undefined };

  constructor(
    /** All keys, and all that are searched for, have this many bytes in common at their start. */
    private readonly shared: number,
    /** Nodes are wide, so that those of a large tree are few enough to stay in the CPU's caches. */
    private readonly width = 512,
  ) {}

  first(): T | undefined {
    return this.root.items[0];
  }

  last(): T | undefined {
    let node = this.root;
    while (node.children) node = node.children.at(-1) as Node<T>;
    return node.items.at(-1);
  }

  atOrBefore(key: Octets): T | undefined {
    const rank = this.rankOf(key);
    for (let node = this.root; ;) {
      const index = search(node, rank, key);
      if (index < 0) return undefined;
      if (!node.children) return node.items[index];
      node = node.children[index] as Node<T>;
    }
  }

  after(key: Octets): T | undefined {
    const rank = this.rankOf(key);
    let after: T | undefined;
    for (let node = this.root; ;) {
      const index = search(node, rank, key);
      if (index + 1 < node.items.length) after = node.items[index + 1];
      if (index < 0 || !node.children) return after;
      node = node.children[index] as Node<T>;
    }
  }

  values(): T[] {
    return valuesOf(this.root);
  }

  /** No item with its key may be in the set. */
  add(item: T): void {
    const { root } = this;
    this.insert(root, this.rankOf(item.start), item);
    this.size++;
    if (root.items.length <= this.width) return;
    this.root = { ranks: root.ranks.slice(0, 1), items: root.items.slice(0, 1), children: [root] };
    split(this.root, 0, root);
  }

  delete(key: Octets): void {
    this.remove(this.root, this.rankOf(key), key);
    while (this.root.children?.length === 1) this.root = this.root.children[0] as Node<T>;
  }

  private insert(node: Node<T>, rank: number, item: T): void {
    const before = search(node, rank, item.start);
    const index = Math.max(before, 0);
    const child = node.children?.[index];
    if (child) {
      this.insert(child, rank, item);
      relabel(node, index, child);
      if (child.items.length > this.width) split(node, index, child);
    } else insertAt(node, before + 1, rank, item);
  }

  private remove(node: Node<T>, rank: number, key: Octets): void {
    const index = search(node, rank, key);
    const child = node.children?.[index];
    if (child) {
      this.remove(child, rank, key);
      if (child.items.length === 0) removeAt(node, index);
      else {
        relabel(node, index, child);
        this.mergeIfSparse(node, Math.max(index - 1, 0));
      }
    } else if (node.items[index]?.start === key) {
      removeAt(node, index);
      this.size--;
    }
  }

  /** Joins a child and the next one if they fill no more than half a node. */
  private mergeIfSparse(branch: Node<T>, index: number): void {
    const [lower, upper] = [branch.children?.[index], branch.children?.[index + 1]];
    if (!lower || !upper || lower.items.length + upper.items.length > this.width / 2) return;
    lower.ranks.push(...upper.ranks);
    lower.items.push(...upper.items);
    lower.children?.push(...(upper.children ?? []));
    removeAt(branch, index + 1);
  }

  /** A rank has thirty bits, so that V8 stores it unboxed. */
  private rankOf(key: Octets): number {
    let rank = 0;
    for (let at = this.shared; at < this.shared + 4; at++)
      rank = (rank << 8) | (at < key.length ? key.charCodeAt(at) : 0);
    return rank >>> 2;
  }
}

/** The index of the last item at or before the key, or -1 if there is none. */
function search({ ranks, items }: Node<Keyed>, rank: number, key: Octets): number {
  let low = 0;
  for (let high = ranks.length; low < high;) {
    const middle = (low + high) >> 1;
    const other = ranks[middle] as number;
    if (other < rank || (other === rank && (items[middle] as Keyed).start <= key)) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

function valuesOf<T>({ items, children }: Node<T>): T[] {
  return children ? children.flatMap(valuesOf) : [...items];
}

function insertAt<T>({ ranks, items }: Node<T>, index: number, rank: number, item: T): void {
  ranks.splice(index, 0, rank);
  items.splice(index, 0, item);
}

function removeAt({ ranks, items, children }: Node<unknown>, index: number): void {
  ranks.splice(index, 1);
  items.splice(index, 1);
  children?.splice(index, 1);
}

/** Copies the child's first item into its branch, since an insertion or a removal may have changed it. */
function relabel<T>(branch: Node<T>, index: number, child: Node<T>): void {
  branch.ranks[index] = child.ranks[0] as number;
  branch.items[index] = child.items[0] as T;
}

function split<T>(branch: Node<T>, index: number, { ranks, items, children }: Node<T>): void {
  const half = items.length >> 1;
  const upper = { ranks: ranks.splice(half), items: items.splice(half), children: children?.splice(half) };
  insertAt(branch, index + 1, upper.ranks[0] as number, upper.items[0] as T);
  branch.children?.splice(index + 1, 0, upper);
}
