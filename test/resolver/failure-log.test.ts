import { expect } from 'chai';
import { makeRig, WWW } from '../support/tampering.js';

describe('the warning of a validation failure', () => {
  const expired = (origin) => ({ origin, text: WWW, inception: 1000, expiration: 2000 });

  for (const [how, zone] of [
    ['iterating', []],
    ['forwarding', [{ name: '.', forward: ['198.19.0.1'] }]],
  ]) {
    it(`names each broken zone once when ${how}`, async () => {
      const { lab, ask, logs } = makeRig([expired('one.'), expired('two.')], { zone });
      lab.addForwarder('198.19.0.1');
      for (const name of ['www.one', 'one', 'www.two']) await ask(name);
      const warnings = logs.filter(({ event }) => event === 'validation-failure');
      expect(warnings.map(({ message }) => /zone (\S+)/.exec(message)[1])).to.eql(['one.', 'two.']);
    });
  }
});
