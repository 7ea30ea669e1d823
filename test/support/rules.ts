import { compileList } from '../../src/blocking/compile.js';
import { RuleBook, type Rules } from '../../src/blocking/rule-book.js';
import type { BlockingSettings, ListSettings } from '../../src/config/settings/blocking.js';
import { parseName } from '../../src/wire/name-text.js';

export type List = string | ({ text: string | Buffer } & Partial<ListSettings>);
export type Own = { block?: string[]; allow?: string[]; answer?: BlockingSettings['answer'] };

/** Lists that are called `list 1`, `list 2` and so on. */
export function rulesOf(lists: List[], { block = [], allow = [], answer = 'null' }: Own = {}): Rules {
  const all = lists.map((list, index) => ({
    name: `list ${index + 1}`,
    source: String(index),
    allows: false,
    subdomains: false,
    clients: undefined,
    ...(typeof list === 'string' ? { text: list } : list),
  }));
  const names = (texts: string[]) => texts.map((text) => parseName(text));
  return {
    settings: { lists: all, block: names(block), allow: names(allow), answer, refresh: 86400 },
    // As they reach a worker.
    compiled: structuredClone(
      new Map(all.map((list) => [list.source, compileList(Buffer.from(list.text), list)])),
    ),
  };
}

export function verdictsOf(lists: List[], own?: Own) {
  const book = new RuleBook(rulesOf(lists, own));
  return (name: string) => book.ofName(parseName(name), '');
}
