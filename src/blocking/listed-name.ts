import { parseHostName } from '../config/formats/host-name.js';
import type { Name } from '../wire/name.js';
import { FormatError } from '../wire/octets.js';
import { parsePlainName } from '../wire/plain-name.js';

const INTERNATIONAL = /^[\w.-]*[^\0-~][^\0-,/:-@[-^`{-~]*$/;

/** A host name as lists have it, in ASCII or in Unicode. Throws a FormatError for anything else. */
export function parseListedName(text: string): Name {
  // No top-level domain is a number, so this is an address or a piece of one.
  const isNumber = text.charCodeAt(text.length - 1) <= 0x39 && /(?:^|\.)\d+$/.test(text);
  const name = isNumber || text.startsWith('*') ? undefined : parsePlainName(text);
  if (name !== undefined) return name;
  if (INTERNATIONAL.test(text)) return parseHostName(text);
  throw new FormatError('it is not a domain name');
}
