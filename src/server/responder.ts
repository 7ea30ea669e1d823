/** How a query arrived: it decides the largest reply, and whether replies are padded. */
export type Channel = 'udp' | 'tcp' | 'encrypted';

/** What a listener hands its queries to. Listeners move bytes and know no DNS. */
export interface Responder {
  /** The time for `respond`. A listener reads it once for a whole batch. */
  now(): number;
  /** Whether the CPU is better spent on upstream replies, which will turn many of the next misses into hits. */
  isBehind?(): boolean;
  /**
   * Answers the query in the first `length` bytes of `packet`, which must have room for the channel's
   * largest reply: 1,232 bytes for UDP, otherwise 65,535. Never throws or rejects.
   *
   * A number is the length of a reply written over the query, or 0 for silence. A promise means that the
   * reply needs the network; `packet` may be reused at once. A client that is not `allowed` is refused.
   * One that the listener knows to be `quiet` does not wait behind a flood.
   */
  respond(
    packet: Buffer,
    length: number,
    channel: Channel,
    allowed: boolean,
    now: number,
    quiet?: boolean,
  ): number | Promise<Buffer>;
}
