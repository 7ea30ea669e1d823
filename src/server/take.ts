import type { Socket } from 'node:net';

/** Calls back with the next `size` bytes, and leaves the rest for another reader. A socket that ends first is closed. */
export function take(socket: Socket, size: number, onBytes: (bytes: Buffer) => void): void {
  const onEnd = (): void => void socket.destroy();
  const onReadable = (): void => {
    const bytes = size === 0 ? Buffer.alloc(0) : (socket.read(size) as Buffer | null);
    // At the end of a stream, `read` gives whatever is left.
    if (bytes?.length !== size) return;
    socket.off('readable', onReadable);
    // Node takes a tick to notice that, and until then would not tell the next reader what is left.
    process.nextTick(() => {
      socket.off('end', onEnd);
      if (!socket.destroyed) onBytes(bytes);
    });
  };
  socket.on('readable', onReadable).on('end', onEnd);
  onReadable();
}
