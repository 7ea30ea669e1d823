import { expect } from 'chai';
import { load } from '../support/scratch.js';

describe("the page's settings", () => {
  it('put a bare port on loopback, and warn of any other address without TLS', () => {
    expect(load('web.listen = 5380')).to.deep.include({
      web: { host: '127.0.0.1', port: 5380, url: undefined },
      warnings: [],
    });
    expect(load('web.listen = "0.0.0.0:5380"').warnings.join()).to.include('unencrypted');
  });

  for (const [toml, message] of [
    ['web.listen = 5335', /web\.listen.*taken by a DNS listener/],
    ['web.listen = 5380\nmetrics.listen = 5380', /web\.listen.*taken by metrics\.listen/],
    ['web.listen = "everywhere"', /web\.listen.*must be a port/],
    ['web = { listen = 5380, url = "dns.example" }', /web\.url.*must be a URL/],
    ['web = { listen = 5380, url = "https://dns.example/#x" }', /web\.url.*must be a URL/],
  ]) {
    it(`refuse ${toml.replace('\n', ', ')}`, () => {
      expect(() => load(toml)).to.throw(message);
    });
  }
});
