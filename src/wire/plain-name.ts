import { END_OF_LABEL, MAX_LABEL_LENGTH, MAX_NAME_LENGTH, ROOT, type Name } from './name.js';

const DOT = 0x2e;
const STAR = 0x2a;
/** Each byte that a plain label may hold, in lower case. Zero for any other. */
const FOLDED = Uint8Array.from({ length: 128 }, (_, code) => {
  const character = String.fromCharCode(code);
  return /[\w-]/.test(character) ? character.toLowerCase().charCodeAt(0) : 0;
});
const key = Buffer.alloc(MAX_NAME_LENGTH);

/**
 * A short way through `parseName` for the names that large files are made of: letters, digits, `-` and `_`,
 * perhaps below `*`. Undefined for any other text.
 */
export function parsePlainName(text: string, origin: Name = ROOT): Name | undefined {
  const isAbsolute = text.charCodeAt(text.length - 1) === DOT;
  const parent = isAbsolute ? ROOT : origin;
  let end = text.length - Number(isAbsolute);
  if (parent.length + end + 1 > MAX_NAME_LENGTH) return undefined;
  let length = 0;
  for (; length < parent.length; length++) key[length] = parent.charCodeAt(length);
  while (end >= 0) {
    let start = end;
    while (start > 0 && text.charCodeAt(start - 1) !== DOT) start--;
    if (start === end || end - start > MAX_LABEL_LENGTH) return undefined;
    for (let at = start; at < end; at++) {
      const code = text.charCodeAt(at);
      const isWildcard = code === STAR && end === 1 && text.length > 2;
      const byte = isWildcard ? STAR : FOLDED[code];
      if (!byte) return undefined;
      key[length++] = byte;
    }
    key[length++] = END_OF_LABEL;
    end = start - 1;
  }
  return key.toString('latin1', 0, length) as Name;
}
