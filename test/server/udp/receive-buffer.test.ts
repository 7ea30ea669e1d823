import { expect } from 'chai';
import { RECEIVE_BUFFER, receiveBufferAdvice } from '../../../src/server/udp/receive-buffer.js';

(process.platform === 'linux' ? describe : describe.skip)('the advice on the receive buffer', () => {
  const cases = [
    { when: 'it is capped', reported: [undefined, 425_984], advice: /at 208 KiB.*rmem_max=33554432/ },
    { when: 'it is whole', reported: [2 * RECEIVE_BUFFER], advice: /^$/ },
    { when: 'nothing listens on UDP', reported: [undefined], advice: /^$/ },
  ];
  for (const { when, reported, advice } of cases) {
    it(`is right when ${when}`, () => expect(receiveBufferAdvice(reported)).to.match(advice));
  }
});
