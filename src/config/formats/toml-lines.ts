import { foldKey } from './key-hints.js';

/** The way to a value: keys, and positions in lists. */
export type KeyPath = readonly (string | number)[];

/** A string need not be closed, so that text which is not TOML is also read only once. */
const TOKEN =
  /#.*|"""(?:[^"\\]+|\\[^]|"(?!""))*"{0,5}|'''[^]*?(?:'{3,5}|$)|"(?:[^"\\\n]+|\\.)*"?|'[^'\n]*'?|[\n[\]{},=.]|[^\s[\]{},=.#"']+/g;

/**
 * The line of a key in valid TOML or, if it is not written there, of the closest table around it.
 * The TOML parser keeps no positions, so this walks the text again, and only when there is something to say.
 */
export function lineFinder(toml: string): (path: KeyPath) => number | undefined {
  let lines: Map<string, number> | undefined;
  return (path) => {
    lines ??= new Scanner(toml).scan();
    for (let length = path.length; length > 0; length--) {
      const line = lines.get(idOf(path.slice(0, length)));
      if (line !== undefined) return line;
    }
    return undefined;
  };
}

/** The first line with more dotted parts or open brackets than the limit. The parser would take minutes over it. */
export function lineNestedBeyond(toml: string, limit: number): number | undefined {
  let [parts, brackets] = [1, 0];
  for (const { 0: token, index } of toml.matchAll(TOKEN)) {
    if (token === '.') parts++;
    else if (token === '[' || token === '{') brackets++;
    else if (token === ']' || token === '}') brackets--;
    else if (token === '\n' || token === '=' || token === ',') parts = 1;
    if (Math.max(parts, brackets) > limit) return toml.slice(0, index).split('\n').length;
  }
  return undefined;
}

function idOf(path: KeyPath): string {
  return foldKey(path.join('\n'));
}

class Scanner {
  private readonly tokens: string[];
  private readonly lines = new Map<string, number>();
  /** For each `[[list]]`, the position of its latest table. */
  private readonly positions = new Map<string, number>();
  private at = 0;
  private line = 1;

  constructor(toml: string) {
    this.tokens = (toml.match(TOKEN) ?? []).filter((token) => !token.startsWith('#'));
  }

  scan(): Map<string, number> {
    let table: KeyPath = [];
    while (this.hasItemBefore('')) {
      if (this.accept('[')) table = this.header();
      else this.pair(table);
    }
    return this.lines;
  }

  private header(): KeyPath {
    const isList = this.accept('[');
    const keys = this.keys();
    let path: KeyPath = [];
    for (const [index, key] of keys.entries()) {
      path = this.note([...path, key]);
      const id = idOf(path);
      if (isList && index === keys.length - 1) this.positions.set(id, (this.positions.get(id) ?? -1) + 1);
      const position = this.positions.get(id);
      if (position !== undefined) path = this.note([...path, position]);
    }
    while (this.accept(']'));
    return path;
  }

  private pair(table: KeyPath): void {
    const path = this.keys().reduce((parent, key) => this.note([...parent, key]), table);
    this.accept('=');
    this.value(path);
  }

  private value(path: KeyPath): void {
    if (this.accept('[')) {
      for (let index = 0; this.hasItemBefore(']'); index++) this.value(this.note([...path, index]));
    } else if (this.accept('{')) {
      while (this.hasItemBefore('}')) this.pair(path);
    } else {
      do this.take();
      while (![',', ']', '}', '\n'].includes(this.tokens[this.at] ?? '\n'));
    }
  }

  private keys(): string[] {
    const keys: string[] = [];
    do keys.push(this.take().replace(/^["']|["']$/g, ''));
    while (this.accept('.'));
    return keys;
  }

  private hasItemBefore(end: string): boolean {
    while (this.accept('\n') || this.accept(','));
    return this.at < this.tokens.length && !this.accept(end);
  }

  private note(path: KeyPath): KeyPath {
    if (!this.lines.has(idOf(path))) this.lines.set(idOf(path), this.line);
    return path;
  }

  private accept(token: string): boolean {
    return this.tokens[this.at] === token && this.take() === token;
  }

  private take(): string {
    const token = this.tokens[this.at++] ?? '';
    this.line += token.split('\n').length - 1;
    return token;
  }
}
