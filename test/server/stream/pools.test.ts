import { expect } from 'chai';
import { Pools } from '../../../src/server/stream/pools.js';
import { silentLog } from '../../../src/system/log.js';
import { parseAddress } from '../../../src/wire/address.js';

const ADDRESSES = { a: '192.0.2.1', b: '192.0.2.2', c: '192.0.2.3', x: '2001:db8::1', y: '2001:db8::2' };

function poolsFor(maxConnections, { files = 65536, hasProxies = false } = {}) {
  const warnings = [];
  const closed = [];
  const pools = new Pools({ ...silentLog, warn: (_event, message) => warnings.push(message) });
  pools.configure(maxConnections, hasProxies, files);
  let count = 0;
  /** A capital letter is a busy connection. */
  const member = (letter) => {
    const index = count++;
    const client = { address: parseAddress(ADDRESSES[letter.toLowerCase()]) };
    return { client, isBusy: letter < 'a', lastActive: index, close: () => closed.push(index) };
  };
  return { pools, member, closed, warnings, admit: (letter) => pools.admit(member(letter), true) };
}

describe('the places for connections', () => {
  const cases = [
    { rule: 'the longest idle of equals makes room', held: 'ab', newcomer: 'c', closes: 0 },
    { rule: 'an idle connection goes before a busy one', held: 'Ab', newcomer: 'c', closes: 1 },
    { rule: 'the source with the most gives one up', held: 'baa', newcomer: 'c', closes: 1 },
    { rule: 'a source cannot hold all by keeping them busy', held: 'AAA', newcomer: 'b', closes: 0 },
    { rule: 'a source that has the most displaces its own', held: 'bAa', newcomer: 'a', closes: 2 },
    { rule: 'a source never displaces one that has fewer', held: 'bAA', newcomer: 'a' },
    { rule: 'no busy connection is closed merely to swap shares', held: 'AAB', newcomer: 'b' },
    { rule: 'an IPv6 /64 is one source', held: 'axy', newcomer: 'b', closes: 1 },
  ];
  for (const { rule, held, newcomer, closes } of cases) {
    it(rule, () => {
      const { admit, closed } = poolsFor(held.length);
      for (const letter of held) admit(letter);
      expect(admit(newcomer)).to.equal(closes !== undefined);
      expect(closed).to.eql(closes === undefined ? [] : [closes]);
    });
  }

  it('frees the place of a connection that has closed', () => {
    const { pools, member, admit, warnings } = poolsFor(1);
    const first = member('A');
    pools.admit(first, true);
    pools.release(first);
    expect(admit('a')).to.equal(true);
    expect(warnings).to.eql([]);
  });

  for (const hasProxies of [false, true]) {
    it(`leaves most of 1,024 descriptors to upstream queries, ${hasProxies ? 'with' : 'without'} proxies`, () => {
      const { pools, member, admit, warnings } = poolsFor(4096, { files: 1024, hasProxies });
      let open = 0;
      for (let count = 0; count < 1024; count++)
        open += Number(admit('A')) + Number(pools.admitUnnamed(member('B')));
      expect(open).to.equal(256);
      expect(warnings[0]).to.include('limit of 1024 open files');
    });
  }

  it('names the setting when that is what is short', () => {
    const { admit, warnings } = poolsFor(1);
    for (const letter of 'ab') admit(letter);
    expect(warnings).to.have.length(1);
    expect(warnings[0]).to.include('server.max-connections');
  });
});
