import { MAX_NAME_LENGTH, ROOT, type Name } from './name.js';

const PLAIN = /^(?:\*\.)?(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?$/;

/**
 * A short way through `parseName` for the names that large files are made of: letters, digits, `-` and `_`,
 * perhaps below `*`. Undefined for any other text.
 */
export function parsePlainName(text: string, origin: Name = ROOT): Name | undefined {
  if (text.length > MAX_NAME_LENGTH || !PLAIN.test(text)) return undefined;
  const lower = text.toLowerCase();
  const isAbsolute = lower.endsWith('.');
  let key: string = isAbsolute ? ROOT : origin;
  for (let end = lower.length - Number(isAbsolute); end > 0;) {
    const dot = lower.lastIndexOf('.', end - 1);
    key += `${lower.slice(dot + 1, end)}\0`;
    end = dot;
  }
  return key.length > MAX_NAME_LENGTH ? undefined : (key as Name);
}
