import { machineBytes } from '../system/memory.js';

const MIB = 2 ** 20;
const MAX_MIB = 256;
/** While a new version is read, its text, two forms of its records and the old version are all in memory. */
const MACHINE_SHARE = 0.1;
const mib = Math.min(MAX_MIB, Math.floor((MACHINE_SHARE * machineBytes()) / MIB));

/** What one copy of a zone may cost. */
export const COPY_LIMITS = {
  /** Of the file, the download or the transfer, and again of its records without compression. */
  bytes: mib * MIB,
  records: 4_000_000,
  /** A name's records are sorted and read in one go, so this bounds how long that can take. */
  recordsPerName: 2048,
  /** To fetch, read and validate it from one source. */
  seconds: 600,
  /** For which a server may send nothing. */
  silence: 10,
} as const;

export const TOO_LARGE = `it is larger than ${mib} MiB${mib < MAX_MIB ? ", a tenth of this machine's memory" : ''}`;
