/** First in, first out. An array's own `shift` copies all the rest once the array is large. */
export class Fifo<T> {
  private incoming: T[] = [];
  /** In reverse. */
  private outgoing: T[] = [];

  get size(): number {
    return this.incoming.length + this.outgoing.length;
  }

  get first(): T | undefined {
    return this.outgoing.at(-1) ?? this.incoming[0];
  }

  push(item: T): void {
    this.incoming.push(item);
  }

  /** Puts the item first. */
  unshift(item: T): void {
    this.outgoing.push(item);
  }

  shift(): T | undefined {
    if (this.outgoing.length === 0 && this.incoming.length > 0) {
      this.outgoing = this.incoming.reverse();
      this.incoming = [];
    }
    return this.outgoing.pop();
  }
}
