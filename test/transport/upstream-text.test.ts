import { expect } from 'chai';
import { parseUpstream } from '../../src/transport/upstream-text.js';
import { FormatError } from '../../src/wire/octets.js';

describe('parseUpstream', () => {
  const accepted = {
    '192.0.2.2': { label: '192.0.2.2', protocol: 'dns', host: '192.0.2.2', port: 53 },
    '192.0.2.2:5353': { label: '192.0.2.2:5353', port: 5353 },
    '2001:db8::1': { host: '2001:db8::1', port: 53 },
    '[2001:db8::1]:53': { label: '2001:db8::1', port: 53 },
    'TLS://DNS.example.': { label: 'tls://dns.example', protocol: 'tls', host: 'dns.example', port: 853 },
    'tls://[2001:db8::1]:8853': { host: '2001:db8::1', port: 8853 },
    'tls://dns.example#192.0.2.1': { host: 'dns.example', address: '192.0.2.1' },
    'https://dns.example': { label: 'https://dns.example/dns-query', port: 443, path: '/dns-query' },
    'https://dns.example:8443/Q?id=1#2001:db8::1': { port: 8443, path: '/Q?id=1', address: '2001:db8::1' },
  };
  for (const [text, want] of Object.entries(accepted)) {
    it(`reads ${text}`, () => {
      const upstream = parseUpstream(text);
      expect(upstream).to.include(want);
      expect(parseUpstream(upstream.label)).to.eql(upstream);
    });
  }

  const spellings = {
    '127.0.0.1#5335': '127.0.0.1:5335',
    '::1#5335': '[::1]:5335',
    '[::1]#5335': '[::1]:5335',
    '192.0.2.1@53': '192.0.2.1',
    '2001:db8::1@5353': '[2001:db8::1]:5353',
    'udp://192.0.2.1:5353': '192.0.2.1:5353',
    '192.0.2.1:853': '192.0.2.1:853',
    '192.0.2.1@853': 'tls://192.0.2.1',
    '192.0.2.1@853#dns.example': 'tls://dns.example#192.0.2.1',
    '2001:db8::1@8853#DNS.example.': 'tls://dns.example:8853#2001:db8::1',
    '192.0.2.1#dns.example': 'tls://dns.example#192.0.2.1',
    '[2001:db8::1]:853#dns.example': 'tls://dns.example#2001:db8::1',
    'tls://192.0.2.1#dns.example': 'tls://dns.example#192.0.2.1',
    'tls://192.0.2.1@8853#dns.example': 'tls://dns.example:8853#192.0.2.1',
    'tls://192.0.2.1#8853': 'tls://192.0.2.1:8853',
    'tls://192.0.2.1#192.0.2.2': 'tls://192.0.2.1#192.0.2.2',
    'https://192.0.2.1/q#dns.example': 'https://dns.example/q#192.0.2.1',
    'https://dns.example/q{?dns}': 'https://dns.example/q',
    'https://dns.example{?dns}': 'https://dns.example/dns-query',
    'https://dns.example/q?id=1{&dns}#192.0.2.1': 'https://dns.example/q?id=1#192.0.2.1',
  };
  for (const [text, label] of Object.entries(spellings)) {
    it(`takes ${text} for ${label}`, () =>
      expect(parseUpstream(text)).to.eql({ ...parseUpstream(label), label }));
  }

  const rejected = {
    '': /ASCII/,
    'dns.example': /plain DNS needs/,
    '192.0.2.2:0': /1 to 65535/,
    '192.0.2.2:65536': /1 to 65535/,
    'http://dns.example': /https:\/\//,
    'tls://': /not a host name/,
    'tls://192.0.2.256': /not a host name/,
    'tls://dns.example/path': /no path/,
    'tls://a.example#b.example': /one name and one address/,
    'tls://192.0.2.1#192.0.2.256': /not an IP address/,
    '192.0.2.2#0': /1 to 65535/,
    '192.0.2.2#': /not an IP address/,
    '192.0.2.2#192.0.2.3': /not an IP address/,
    'dns.example@853': /plain DNS needs/,
    'https://user@dns.example': /not a host name/,
  };
  for (const [text, want] of Object.entries(rejected)) {
    it(`rejects "${text}"`, () => expect(() => parseUpstream(text)).to.throw(FormatError, want));
  }
});
