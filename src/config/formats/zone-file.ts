import { formatName } from '../../wire/name-text.js';
import { FormatError } from '../../wire/octets.js';
import type { ResourceRecord } from '../../wire/rrset.js';
import { parseZoneText, ZoneTextError } from '../../wire/zone-text.js';
import { parseHostName } from './host-name.js';

const QUOTE_OR_COMMENT = /"(?:\\.|[^"\\])*"|;.*/g;

/**
 * Reads zone-file text that a person wrote or pasted. The format allows any byte in a name, so a stray
 * one would quietly give a record, even a trust anchor, to a name that nobody asks for.
 */
export function parseZoneFile(text: string, ttl: number): ResourceRecord[] {
  // Web pages lay records out with no-break spaces, and indent whole blocks.
  const spaced = text.replace(/"(?:\\.|[^"\\\n])*"|\p{Zs}/gu, (match) => (match.length > 1 ? match : ' '));
  const margin = /^([ \t]*)[^\s;]/m.exec(spaced)?.[1] ?? '';
  const lines = spaced
    .split('\n')
    .map((line) => (line.startsWith(margin) ? line.slice(margin.length) : line));
  for (const [index, line] of lines.entries()) {
    const word = line
      .replace(QUOTE_OR_COMMENT, ' ')
      .split(/[ \t\r]/)
      .find((part) => /[^!-~]/.test(part));
    if (word !== undefined) throw new ZoneTextError(index + 1, adviceOn(word));
  }
  return parseZoneText(lines.join('\n'), { ttl });
}

function adviceOn(word: string): string {
  try {
    return `write ${word} as ${formatName(parseHostName(word))}, or put it in quotes if it is text`;
  } catch (error) {
    if (!(error instanceof FormatError)) throw error;
    return `${JSON.stringify(word)} is not printable ASCII, as everything outside quotes and comments must be`;
  }
}
