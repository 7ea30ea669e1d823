import { Writable } from 'node:stream';
import { expect } from 'chai';
import { createLog } from '../../src/system/logger.js';

function capture(format) {
  const lines = [];
  const timers = [];
  const stream = new Writable({
    write(chunk, _encoding, done) {
      lines.push(String(chunk));
      done();
    },
  });
  const clock = { now: () => 0, wall: () => 0, after: (_seconds, callback) => timers.push(callback) };
  const endWindow = () => timers.splice(0).forEach((callback) => callback());
  return { log: createLog({ level: 'info', format }, stream, clock), lines, endWindow };
}

describe('the log', () => {
  it('writes lines at or above its level, which can change', () => {
    const { log, lines } = capture('text');
    log.debug('query', 'hidden');
    log.warn('flood', 'began');
    log.configure({ level: 'debug', format: 'json' });
    log.debug('query', 'shown');
    expect(lines).to.eql([
      '1970-01-01T00:00:00.000Z warn  flood: began\n',
      '{"time":"1970-01-01T00:00:00.000Z","level":"debug","event":"query","message":"shown"}\n',
    ]);
  });

  for (const format of ['text', 'json']) {
    it(`escapes control characters in ${format}`, () => {
      const { log, lines } = capture(format);
      const message = 'a\nb\x1b[2J\x9b\u202e\u{e0001}';
      log.info('event', message);
      expect(lines[0]).to.match(/^[ -~]+\n$/);
      if (format === 'json') expect(JSON.parse(lines[0]).message).to.equal(message);
    });
  }

  it('limits each event by itself, counts the rest, and starts afresh', () => {
    const { log, lines, endWindow } = capture('json');
    for (let count = 0; count < 100; count++) log.warn('noisy', 'again');
    log.warn('quiet', 'once');
    endWindow();
    log.warn('noisy', 'later');
    const [quiet, count, later] = lines.slice(20).map((line) => JSON.parse(line));
    expect([quiet.message, count.event, count.suppressed, later.message]).to.eql([
      'once',
      'noisy',
      80,
      'later',
    ]);
  });

  it('outlives a closed pipe', async () => {
    let writes = 0;
    const stream = new Writable({ write: (_chunk, _encoding, done) => done(new Error(`EPIPE ${++writes}`)) });
    const log = createLog({ level: 'info', format: 'text' }, stream);
    log.info('event', 'first');
    await new Promise((resolve) => stream.on('close', resolve));
    log.info('event', 'second');
    expect(writes).to.equal(1);
  });

  it('drops lines that a stuck reader does not take', () => {
    const stream = new Writable({ write: () => undefined });
    const log = createLog({ level: 'debug', format: 'text' }, stream);
    for (let count = 0; count < 500; count++) log.debug('event', 'x'.repeat(10_000));
    expect(stream.writableLength).to.be.within(2 ** 20, 2 ** 20 + 11_000);
  });
});
