import { linesOf } from '../config/formats/text-file.js';
import { FormatError } from '../wire/octets.js';
import { ListBuilder, type CompiledList } from './compiled-list.js';
import { isComment, readLine } from './lines.js';
import { looksLikeZone, readPolicyZone } from './rpz.js';

/** So many lines are looked at to tell what a list is. */
const SAMPLE = 100;

/** Reads a list in any form. A bad line is skipped and counted. Only a web page throws a FormatError. */
export function compileList(bytes: Uint8Array): CompiledList {
  const sample = sampleOf(bytes);
  if (/^<(?:!doctype|!--|\?xml|[a-z]+[\s>]|[a-z]+$)/i.test(sample[0] ?? ''))
    throw new FormatError('it is a web page, and not a list');
  const list = new ListBuilder();
  // The lines within a record, or without an owner, have no say.
  const zoneLines = sample.filter(looksLikeZone).length;
  const otherLines = sample.filter((line) => !looksLikeZone(line) && /[a-z]\.[a-z]/i.test(line)).length;
  if (zoneLines > 0 && (zoneLines >= otherLines || sample.some((line) => /\sSOA\s/i.test(line))))
    readPolicyZone(linesOf(bytes), list);
  else readLines(linesOf(bytes), list);
  return list.finish();
}

function sampleOf(bytes: Uint8Array): string[] {
  const sample: string[] = [];
  for (const line of linesOf(bytes)) {
    if (!isComment(line.trim()) && sample.push(line.trim().slice(0, 300)) === SAMPLE) break;
  }
  return sample;
}

function readLines(lines: Iterable<string>, list: ListBuilder): void {
  let number = 0;
  for (const untrimmed of lines) {
    number++;
    const line = untrimmed.trim();
    try {
      if (!isComment(line)) readLine(line, list);
    } catch (error) {
      list.skip(number, line, error);
    }
  }
}
