/** What one copy of a zone may cost. */
export const COPY_LIMITS = {
  /** Of the file, the download or the transfer, and again of its records without compression. */
  bytes: 256 * 2 ** 20,
  records: 4_000_000,
  /** A name's records are sorted and read in one go, so this bounds how long that can take. */
  recordsPerName: 2048,
  /** To fetch, read and validate it from one source. */
  seconds: 600,
  /** For which a server may send nothing. */
  silence: 10,
} as const;

export const TOO_LARGE = `it is larger than ${COPY_LIMITS.bytes / 2 ** 20} MiB`;
