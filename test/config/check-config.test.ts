import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { checkConfig } from '../../src/cli/check-config.js';
import { makeCertificate } from '../support/certificate.js';

async function check(toml, files: Record<string, string> = {}) {
  const dir = mkdtempSync(join(tmpdir(), 'lacuna-'));
  const { log, error } = console;
  const lines = [];
  console.log = console.error = (line) => lines.push(line);
  try {
    writeFileSync(join(dir, 'a.toml'), toml);
    for (const [name, text] of Object.entries(files)) writeFileSync(join(dir, name), text);
    return { code: await checkConfig(join(dir, 'a.toml')), output: lines.join('\n') };
  } finally {
    Object.assign(console, { log, error });
    rmSync(dir, { recursive: true });
  }
}

describe('check-config', () => {
  it('passes a file that only has warnings', async () => {
    const { code, output } = await check('aggressive.max-ttl = 86400');
    expect(code).to.equal(0);
    expect(output).to.match(/^warning: .*acts as 10800.*\n.*is valid\.$/);
  });

  const lists: [string, RegExp][] = [
    [
      'ads.example##.banner',
      /^warning: .*mine: .*no rules; line 1 is "ads.example##.banner": it is for a browser/,
    ],
    ['zip', /^warning: .*mine: .*needs subdomains = true/],
    ['<html>', /^warning: .*mine: .*web page/],
    ['# nothing yet', /^warning: .*mine: the list has no rules/],
    ['ads.example\nads.example##.banner', /^\S+ is valid\.$/],
  ];
  for (const [mine, said] of lists) {
    it(`reads the list ${JSON.stringify(mine)}`, async () => {
      const { code, output } = await check('blocking.lists = ["mine", "https://lists.example/"]', { mine });
      expect(code).to.equal(0);
      expect(output).to.match(said);
    });
  }

  const dates: [number, RegExp][] = [
    [-2, /^warning: .*tls\.cert.* expired on /],
    [2, /^warning: .*tls\.cert.* is not valid before /],
    [0, /^\S+ is valid\.$/],
  ];
  for (const [days, said] of dates) {
    it(`judges a certificate that is for ${days} days from now`, async () => {
      const files = makeCertificate(['dns.example'], Date.now() + days * 86_400_000);
      const { code, output } = await check('tls = { cert = "cert", key = "key" }', files);
      expect(code).to.equal(0);
      expect(output).to.match(said);
    });
  }

  it('lists the problems of a bad file and exits with 2', async () => {
    const { code, output } = await check('cache.max-tll = 1\nserver.workers = 0');
    expect(code).to.equal(2);
    expect(output).to.match(/a\.toml:1: .*\n.*a\.toml:2: .*\n2 problems found\.$/);
  });
});
