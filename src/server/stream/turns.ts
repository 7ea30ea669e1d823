/** In one turn of the event loop, the replies on all connections may have about this many bytes. */
const BYTES_PER_TURN = 256 * 1024;
/** A query counts as this many bytes beside its reply, so that small ones cannot be read without end either. */
export const QUERY_BYTES = 256;

/**
 * Shares the event loop between the connections and everything else. The work of a reply grows with its size, and
 * a few bytes can ask for 64 KB, so without a common bound some hundred connections would stop UDP for seconds.
 */
class Turns {
  private spent = 0;
  private isDue = false;
  private readonly waiting = new Set<() => void>();

  get hasRoom(): boolean {
    return this.spent < BYTES_PER_TURN;
  }

  spend(bytes: number): void {
    this.spent += bytes;
    this.schedule();
  }

  /** Calls `work` once, in a coming turn that has room, and after those that have waited longer. */
  wait(work: () => void): void {
    this.waiting.add(work);
    this.schedule();
  }

  private schedule(): void {
    if (this.isDue) return;
    this.isDue = true;
    setImmediate(this.begin);
  }

  private readonly begin = (): void => {
    this.isDue = false;
    this.spent = 0;
    // Work that waits again goes to the end of the set, and is left for the next turn.
    let left = this.waiting.size;
    for (const work of this.waiting) {
      if (left-- === 0 || !this.hasRoom) break;
      this.waiting.delete(work);
      work();
    }
  };
}

/** One serves all listeners, since they share one event loop. */
export const turns = new Turns();
