import { domainToASCII } from 'node:url';
import { parseName } from '../../wire/name-text.js';
import type { Name } from '../../wire/name.js';
import { FormatError } from '../../wire/octets.js';

/**
 * Reads a name as people write it: the final dot is optional, and Unicode labels become A-labels
 * (UTS #46). Other labels are in presentation format, so `_dmarc`, `*` and `\032` stay what they are.
 */
export function parseHostName(text: string): Name {
  if (/^[!-~]*$/.test(text) && !text.includes('://')) return parseName(text);
  const refuse = (why: string): never => {
    throw new FormatError(`${JSON.stringify(text)} is not a domain name: ${why}`);
  };
  if (text.includes('://')) refuse('it is a URL');
  if (/(?<!\\)\s|\p{Cc}/u.test(text)) refuse('it has a space or a control character');
  if (text.includes('\ufffd')) refuse('it holds bytes that are not UTF-8');
  // Label by label, and with a suffix, because the URL parser takes a final number for an IPv4 address.
  const toALabel = (label: string): string => {
    if (/^[ -~]*$/.test(label)) return label;
    const ascii = /[/\\?#%]/.test(label) ? '' : domainToASCII(`${label}.x`).slice(0, -2);
    return ascii || refuse(`${JSON.stringify(label)} is not a valid international label`);
  };
  return parseName(
    text
      .split(/[.\u3002\uff0e\uff61]/)
      .map(toALabel)
      .join('.'),
  );
}
