import { ZoneTextError } from '../../wire/zone-text.js';

const TOKEN = /"[^"]*"?|\/\*[^]*?(?:\*\/|$)|(?:#|\/\/).*|[{};\n]|[^\s{};"#]+/g;
const STATEMENT = /^(trust-anchors|managed-keys|trusted-keys)$/i;

export function isBindKeys(text: string): boolean {
  return /^[ \t]*(trust-anchors|managed-keys|trusted-keys)\s*\{/im.test(text);
}

/** The anchors in BIND's `trust-anchors { }` and its forerunners as zone-file text, each on its own line. */
export function bindKeysAsZoneText(text: string): string {
  const lines: string[] = [];
  let words: string[] = [];
  let [line, start, depth] = [1, 1, 0];
  /** The depth of the block of anchors that is open. Other statements of a named.conf are passed over. */
  let block: number | undefined;
  for (const [token] of text.matchAll(TOKEN)) {
    if (/^[{};]/.test(token)) {
      if (depth === block && words.length > 0) lines.push(recordOf(words, start));
      if (token === '{') depth++;
      if (token === '{' && STATEMENT.test(words[0] ?? '')) block = depth;
      if (token === '}' && depth-- === block) block = undefined;
      words = [];
    } else if (!/^(\n|#|\/[/*])/.test(token)) {
      if (words.length === 0) start = line;
      words.push(token.replace(/["\s]/g, ''));
    }
    line += token.split('\n').length - 1;
    if (block !== undefined && words.length === 1) while (lines.length < start - 1) lines.push('');
  }
  if (block !== undefined) throw new ZoneTextError(start, 'the file ends before the closing }');
  return lines.join('\n');
}

function recordOf([name = '', ...rest]: string[], line: number): string {
  const [, kind = 'key', data] =
    /^(?:(?:initial|static)-(key|ds) )?(\d+ \d+ \d+ \S+)$/i.exec(rest.join(' ')) ?? [];
  if (data === undefined) {
    throw new ZoneTextError(line, 'an anchor must be like: . initial-ds 20326 8 2 "E06D44B8...";');
  }
  return `${name} ${kind.toLowerCase() === 'ds' ? 'DS' : 'DNSKEY'} ${data}`;
}
