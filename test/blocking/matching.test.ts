import { expect } from 'chai';
import fc from 'fast-check';
import { compileList } from '../../src/blocking/compile.js';
import { findAlong, findAt, NameTableBuilder } from '../../src/wire/name-table.js';
import { fromLabels, isWithin } from '../../src/wire/name.js';
import { verdictsOf } from '../support/rules.js';

const RUNS = { seed: 13, numRuns: 300 };
const textOf = (...units: string[]) =>
  fc.string({ unit: fc.constantFrom(...units), minLength: 1, maxLength: 4 });
const hostNames = fc.array(
  fc
    .array(textOf('a', 'b', '1'), { minLength: 1, maxLength: 3 })
    .map((labels) => labels.join('.'))
    .filter((name) => !/(^|\.)1+$/.test(name)),
  { minLength: 20, maxLength: 20 },
);

describe('a name table', () => {
  it('finds what a list of its entries has, whatever bytes the names hold', () => {
    const name = fc
      .array(textOf('a', '\0', '\x01', '\x10', '\xff'), { maxLength: 3 })
      .map((l) => fromLabels(l));
    const entries = fc.array(fc.tuple(name, fc.string()), { minLength: 1, maxLength: 300, size: 'max' });
    const property = fc.property(entries, fc.array(name), (added, others) => {
      const builder = new NameTableBuilder();
      for (const entry of added) builder.add(...entry);
      const table = builder.finish()!;
      for (const asked of [...others, ...added.slice(-20).map(([owner]) => owner)]) {
        const own = new Set(added.filter(([owner]) => owner === asked).map(([, value]) => value));
        expect(findAt(table, asked)?.map(({ value }) => value) ?? []).to.eql([...own]);
        const above = new Set(added.map(([owner]) => owner).filter((owner) => isWithin(asked, owner)));
        expect(new Set(findAlong(table, asked)?.map((found) => found.name))).to.eql(above);
      }
    });
    fc.assert(property, { ...RUNS, numRuns: 50 });
  });
});

describe('patterns', () => {
  function agree(rules: string[], patterns: RegExp[], names: string[]): void {
    const verdictOn = verdictsOf([rules.join('\n')]);
    expect(names.filter(verdictOn)).to.eql(names.filter((name) => patterns.some((one) => one.test(name))));
  }

  it("match as JavaScript's regular expressions do", () => {
    const { expression } = fc.letrec<{ expression: string }>((tie) => ({
      expression: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom('a', 'B', '.', '\\.', '\\d', '[^a]', '[a-b]'),
        fc.tuple(tie('expression'), tie('expression')).map((parts) => parts.join('')),
        fc.tuple(tie('expression'), tie('expression')).map(([a, b]) => `(?:${a}|${b})`),
        fc
          .tuple(tie('expression'), fc.constantFrom('*', '+', '?', '{2}', '{1,2}', '{2,}', '+?'))
          .map(([part, repeat]) => `(${part})${repeat}`),
      ),
    }));
    const anchored = fc
      .tuple(fc.constantFrom('', '^', '(^|\\.)'), expression, fc.constantFrom('', '$'))
      .map((parts) => parts.join(''));
    const property = fc.property(fc.array(anchored, { maxLength: 2 }), hostNames, (sources, names) =>
      agree(
        sources.map((source) => `/${source}/`),
        sources.map((source) => new RegExp(source, 'i')),
        names,
      ),
    );
    fc.assert(property, RUNS);
  });

  it('with * match as the regular expressions that they stand for', () => {
    const starts = { '||': '(^|\\.)', '|': '^' };
    const glob = fc.tuple(fc.constantFrom('||', '|'), textOf('a', 'b', 'a.b', '*'), fc.constantFrom('^', ''));
    const property = fc.property(glob, hostNames, ([start, body, end], names) => {
      const source = starts[start] + body.replaceAll('.', '\\.').replaceAll('*', '.*') + (end && '$');
      agree([start + body + end], [new RegExp(source)], names);
    });
    fc.assert(property, RUNS);
  });

  it('that would backtrack for ever give an answer', () => {
    const verdictOn = verdictsOf([`/^(a+)+b$/\n/(.*a){25}b/\n||${'a*'.repeat(40)}b^`]);
    const name = Array(3).fill('a'.repeat(63)).join('.');
    expect([verdictOn(name)?.action, verdictOn(`${name}.ab`)?.action]).to.eql([undefined, 'block']);
  });

  it('stay right when there are more states than are remembered', () => {
    const names = Array.from({ length: 4096 }, (_, n) => n.toString(2).padStart(12, '0'));
    agree(['/1.{10}$/'], [/1.{10}$/], names);
  });

  it('stay right when many expressions share a program', () => {
    const sources = Array.from(
      { length: 40 },
      (_, n) => `${n % 2 ? '^' : ''}a.{${n % 13}}b{1,${1 + (n % 3)}}1.?b$`,
    );
    const names = fc.sample(fc.stringMatching(/^[ab][ab1]{3,20}b$/), { seed: 13, numRuns: 3000 });
    agree(
      sources.map((source) => `/${source}/`),
      sources.map((source) => new RegExp(source)),
      names,
    );
  });

  it('are skipped and counted beyond the limits', () => {
    for (const pattern of [(n: number) => `/a${n}.*b/`, (n: number) => `||a${n}*.example^`, () => '||a*b^']) {
      const lines = Array.from({ length: 11_000 }, (_, n) => pattern(n));
      const { rules, skipped } = compileList(Buffer.from(lines.join('\n'))).tally;
      expect(rules).to.be.within(1, 10_000);
      expect(rules + skipped).to.equal(lines.length);
    }
  });
});
