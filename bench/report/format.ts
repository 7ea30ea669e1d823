import { PEER_NAMES, PEERS } from '../rig/peers.js';

export type Format = (value: number) => string;

function format(digits: number, unit = ''): Format {
  const { format } = new Intl.NumberFormat('en', { maximumFractionDigits: digits });
  return (value) => (Number.isFinite(value) ? format(value) + unit : '–');
}

export const WHOLE = format(0);
export const MIB = format(0, ' MiB');
export const MS = format(0, ' ms');
export const MICROS = format(2, ' µs');
export const TIMES = format(2, '×');

/** Takes milliseconds. */
export const SECONDS: Format = (ms) => format(1, ' s')(ms / 1000);

/** Rounded down, so that 100% means all. */
export const PERCENT: Format = (value) => format(1, '%')(Math.floor(value * 10 + 1e-9) / 10);

export function titleOf(subject: string): string {
  const peer = PEER_NAMES.find((name) => name === subject);
  return peer ? PEERS[peer].title : subject === 'lacuna' ? 'Lacuna' : subject;
}
