/** What a UDP listener asks for, as in udp-sockets.h. */
export const RECEIVE_BUFFER = 32 << 20;

/** For the start-up line: what to do if Linux gave less. `reported` is what each socket's SO_RCVBUF says. */
export function receiveBufferAdvice(reported: readonly (number | undefined)[]): string {
  // Linux reports twice what it granted, to allow for its own bookkeeping.
  const granted = Math.min(...reported.map((size) => size ?? Infinity)) / 2;
  if (process.platform !== 'linux' || granted >= RECEIVE_BUFFER) return '';
  return `; the receive buffer is capped at ${Math.round(granted / 1024)} KiB, so a burst may lose queries (to raise it: sysctl -w net.core.rmem_max=${RECEIVE_BUFFER}, then restart)`;
}
