import { END_OF_LABEL, type Name } from '../wire/name.js';

/** No label of a `Name` holds this byte. It is before each label, and doubled at both ends of the name. */
export const MARK = '\0';
const DOT = 0x2e;
/** A key has at most two bytes for each of a name's, and a label gains one here. */
const ROOM = 1024;

/** A name as patterns see it. It is written over for each query, since making a string would cost more than matching. */
export class MarkedName {
  readonly bytes = Buffer.alloc(ROOM);
  length = 0;
  private name: Name | undefined;

  get text(): string {
    return this.bytes.toString('latin1', 0, this.length);
  }

  /** For any name but the root. */
  of(name: Name): this {
    if (name === this.name) return this;
    this.name = name;
    const { bytes } = this;
    let length = 2;
    for (let end = name.length - 1; end > 0;) {
      let start = end - 1;
      while (name.charCodeAt(start) !== END_OF_LABEL) start--;
      for (let at = start + 1; at < end; at++) bytes[length++] = name.charCodeAt(at);
      bytes[length++] = start > 0 ? DOT : 0;
      bytes[length++] = 0;
      end = start;
    }
    this.length = length;
    return this;
  }
}
