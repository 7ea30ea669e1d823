import type { ExtendedError } from './types.js';

/** Why there is no result. */
export class ResolveError extends Error {
  override readonly name = 'ResolveError';

  constructor(
    /**
     * `EBOGUS`: the answer failed validation. `ESERVFAIL`: no answer could be had.
     * `EBADNAME`, `EBADTYPE`: the question cannot be asked. `ECLOSED`: the resolver is closed.
     */
    readonly code: 'EBOGUS' | 'ESERVFAIL' | 'EBADNAME' | 'EBADTYPE' | 'ECLOSED',
    message: string,
    /** With `EBOGUS` and `ESERVFAIL`. */
    readonly extendedError?: ExtendedError,
  ) {
    super(message);
  }
}
