import { join } from 'node:path';
import { expect } from 'chai';
import { configFromOptions } from '../../src/config/config.js';
import { loadConfigApart } from '../../src/config/load-apart.js';
import { formatListenAddress } from '../../src/server/listen-error.js';
import { cleanUp, scratch } from '../support/process.js';

const load = (server) => configFromOptions({ server });

describe('the settings of [server]', () => {
  for (const [text, ...want] of [
    ['localhost:53', '127.0.0.1:53', '[::1]:53'],
    ['LocalHost', '127.0.0.1:53', '[::1]:53'],
    ['5353', '127.0.0.1:5353', '[::1]:5353'],
    [':53', '0.0.0.0:53', '[::]:53'],
    ['*:54', '0.0.0.0:54', '[::]:54'],
    ['http://localhost:8053/dns-query', 'http://127.0.0.1:8053', 'http://[::1]:8053'],
    ['http://:8053', 'http://0.0.0.0:8053', 'http://[::]:8053'],
    ['::53', '[::53]:53'],
  ]) {
    it(`read ${text} as ${want.join(' and ')}`, () => {
      expect(load({ listen: [text] }).listeners.listen.map(formatListenAddress)).to.eql(want);
    });
  }

  for (const [server, want] of [
    [{ listen: ['localhost:99999'] }, '"localhost:99999" is not'],
    [{ listen: [':53', '0.0.0.0'] }, 'given twice'],
    [{ proxies: ['proxy.example'] }, 'is not an address'],
    [{ id: 'ü'.repeat(128) }, 'longer than 255 bytes'],
    [{ 'cookie-secret': [] }, '32 hex digits'],
    [{ 'cookie-secret': 'hunter2' }, /^(?![^]*hunter2)[^]*32 hex digits/],
  ]) {
    it(`refuse ${JSON.stringify(server).slice(0, 50)}`, () => expect(() => load(server)).to.throw(want));
  }

  const listen = [':53'];
  for (const [server, want] of [
    [{ allow: ['192.168.1.0/24'] }, /only on loopback.*this machine is refused/],
    [{ allow: ['127.0.0.1', '192.168.1.0/24'] }, /only on loopback.*reach it;/],
    [{ allow: ['192.168.1.0/24'], proxies: ['127.0.0.1'] }],
    [{ allow: ['0.0.0.0/0', '::/0'] }],
    [{ allow: ['0.0.0.0/0'], proxies: ['127.0.0.1'] }, /open resolver/],
    [{ listen, allow: ['0.0.0.0/0'] }, /open resolver/],
    [{ listen, allow: ['0.0.0.0/1', '128.0.0.0/1'] }, /open resolver/],
    [{ listen, allow: ['::ffff:0.0.0.0/96'] }, /open resolver/],
    [{ listen, allow: ['2000::/3'] }, /open resolver/],
    [{ listen, allow: ['10.0.0.0/8'], proxies: ['0.0.0.0/0'] }, /open resolver/],
    [{ listen, allow: ['10.0.0.0/8', 'fc00::/7', 'fe80::/10', '2001:db8::/32'] }],
    [{ listen }, /admits only loopback/],
  ]) {
    it(`${want ? 'warn' : 'do not warn'} of ${JSON.stringify(server)}`, () => {
      expect(load(server).warnings.join()).to.match(want ?? /^$/);
    });
  }

  it('keep their own cookie secret from one load to the next, on a thread too', async () => {
    const dir = scratch({ 'lacuna.toml': 'local.hosts-files = ["hosts"]', hosts: '192.0.2.1 nas' });
    const configs = [load({}), load({}), await loadConfigApart(join(dir, 'lacuna.toml')).finally(cleanUp)];
    const [first, ...others] = configs.map(({ listeners }) => listeners.responder.cookieSecrets);
    expect(first).to.have.length(1);
    expect(others).to.eql([first, first]);
  });
});
