import { parseAddress } from '../../wire/address.js';
import type { Name } from '../../wire/name.js';
import { FormatError, type Octets } from '../../wire/octets.js';
import { parsePlainName } from '../../wire/plain-name.js';
import { parseHostName } from './host-name.js';
import type { Place } from './place.js';

const MAX_REPORTED = 10;

/**
 * Reads hosts(5), and gives each entry to `add`. Published block lists hold the odd bad entry, which is no
 * reason to leave a machine without its resolver, so those are skipped with a warning unless the file has
 * nothing else.
 */
export function parseHosts(
  lines: Iterable<string>,
  place: Place,
  add: (name: Name, address: Octets) => void,
): void {
  const faults: { line: number; message: string }[] = [];
  let faultCount = 0;
  let entries = 0;
  let lastAddress = '';
  let rdata: Octets | undefined;
  let line = 0;
  const fault = (message: string): void => {
    if (++faultCount <= MAX_REPORTED) faults.push({ line, message });
  };
  for (const content of lines) {
    line++;
    const comment = content.indexOf('#');
    const names = (comment < 0 ? content : content.slice(0, comment)).match(/\S+/g) ?? ([] as string[]);
    const address = names.shift();
    if (!address) continue;
    // A block list repeats one address on every line.
    if (address !== lastAddress) rdata = parseAddress((lastAddress = address));
    if (rdata === undefined || names.length === 0) {
      fault('a line must be an IP address and then names, such as "192.0.2.1 nas.example"');
      continue;
    }
    // An address with a zone, such as macOS's `fe80::1%lo0`, means something only on the machine that has the file.
    if (address.includes('%')) continue;
    for (const name of names) {
      try {
        add(parseEntryName(name), rdata);
        entries++;
      } catch (error) {
        if (!(error instanceof FormatError)) throw error;
        fault(error.message);
        // After a stray `;` or `//`, the rest is more likely a comment than names.
        if (/^(;|\/\/)|;$/.test(name)) break;
      }
    }
  }
  for (const { line, message } of faults) {
    if (entries === 0) place.atLine(line).error(message);
    else place.atLine(line).warn(`skipped: ${message}`);
  }
  if (faultCount > MAX_REPORTED) place.warn(`${faultCount - MAX_REPORTED} more bad entries were skipped`);
  if (entries + faultCount === 0) place.warn('has no entries');
}

function parseEntryName(text: string): Name {
  const plain = text.startsWith('*') ? undefined : parsePlainName(text);
  if (plain !== undefined) return plain;
  if (/[!-,/:-@[-^`{-~]|^\.$/.test(text)) throw new FormatError(`${JSON.stringify(text)} is not a host name`);
  return parseHostName(text);
}
