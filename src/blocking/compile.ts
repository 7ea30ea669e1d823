import { linesOf, type TextBytes } from '../config/formats/text-file.js';
import { FormatError } from '../wire/octets.js';
import { ListBuilder, type CompiledList } from './compiled-list.js';
import { isComment, readLine, type LineOptions } from './lines.js';
import { looksLikeZone, readPolicyZone } from './rpz.js';

/** So many lines are looked at to tell what a list is. */
const SAMPLE = 100;
/** A header such as `# Number of entries: 0`. Without one, a list of only comments is more likely a fault. */
const COUNTS_NONE = /\b(?:entries|domains|hosts|rules|filters|count|total)\s*[:=]\s*0\s*$/i;

/** Reads a list in any form. A bad line is skipped and counted. Only a web page throws a FormatError. */
export function compileList(bytes: TextBytes, options: LineOptions = { subdomains: false }): CompiledList {
  const sample = sampleOf(bytes);
  if (/^<(?:!doctype|!--|\?xml|[a-z]+[\s>]|[a-z]+$)/i.test(sample[0] ?? ''))
    throw new FormatError('it is a web page, and not a list');
  const list = new ListBuilder();
  // The lines within a record, or without an owner, have no say.
  const zoneLines = sample.filter(looksLikeZone).length;
  const otherLines = sample.filter((line) => !looksLikeZone(line) && /[a-z]\.[a-z]/i.test(line)).length;
  if (zoneLines > 0 && (zoneLines >= otherLines || sample.some((line) => /\sSOA\s/i.test(line))))
    return list.finish(readPolicyZone(() => linesOf(bytes), list));
  return list.finish(readLines(linesOf(bytes), list, options));
}

function sampleOf(bytes: TextBytes): string[] {
  const sample: string[] = [];
  for (const line of linesOf(bytes)) {
    if (!isComment(line.trim()) && sample.push(line.trim().slice(0, 300)) === SAMPLE) break;
  }
  return sample;
}

/** Returns whether a comment says that there are no rules. */
function readLines(lines: Iterable<string>, list: ListBuilder, options: LineOptions): boolean {
  let countsNone = false;
  let number = 0;
  for (const untrimmed of lines) {
    number++;
    const line = untrimmed.trim();
    try {
      if (isComment(line)) countsNone ||= COUNTS_NONE.test(line);
      else readLine(line, list, options);
    } catch (error) {
      list.skip(number, line, error);
    }
  }
  return countsNone;
}
