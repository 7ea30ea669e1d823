import type { Addon } from './addon.js';

/** Views of the memory that the addon receives into and sends from. */
export class Batch {
  readonly memory: ArrayBuffer;
  readonly lengths: Int32Array;
  readonly peers: Buffer;
  readonly peerView: DataView;
  readonly packets: readonly Buffer[];

  constructor({ slots, batchSize, peersAt, peerSize, packetsAt, packetSize }: Addon) {
    this.memory = new ArrayBuffer(batchSize);
    this.lengths = new Int32Array(this.memory, 0, slots);
    this.peers = Buffer.from(this.memory, peersAt, slots * peerSize);
    this.peerView = new DataView(this.memory, peersAt, slots * peerSize);
    this.packets = Array.from({ length: slots }, (_, slot) =>
      Buffer.from(this.memory, packetsAt + slot * packetSize, packetSize),
    );
  }
}
