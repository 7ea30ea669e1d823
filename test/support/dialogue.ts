import { expect } from 'chai';
import { parseRRsets } from '../../src/lab/index.js';
import { formatType, Rcode } from '../../src/wire/codes.js';
import { Ede } from '../../src/wire/extended-error.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { makeRig } from './rig.js';

export const ORIGIN = 'example.org.';

const FLAGS = { '+cd': { cd: true }, '+co': { co: true }, '-do': { dnssecOk: false } };

/** The zone example.org. Its server is named elsewhere, so its chain has only the names of `text`. */
export function exampleOrg(text, spec = {}) {
  return { origin: ORIGIN, ...spec, text: `@ NS ns.example.net.\n${text.replace(/^ +/gm, '')}` };
}

/** A rig on `exampleOrg`, or on a list of zones, that can hold dialogues. */
export function stage(zones, options = {}, environment = {}) {
  const specs = [zones].flat();
  // Without minimisation, the question that a test forges is the one that reaches the server.
  const rig = makeRig(specs, { resolver: { 'qname-minimisation': false }, ...options }, environment);
  const { origin } = specs[0];

  /**
   * Plays lines like `www AAAA +cd: NODATA secure asked`, and returns the last reply. After the colon come
   * the rcode or the data, whether AD is set, and whether the reply was asked for, cached or synthesised.
   */
  async function play(lines) {
    let reply;
    for (const line of lines.trim().split(/\s*\n\s*/)) {
      const question = line.slice(0, line.indexOf(':'));
      const [name, type, ...flags] = question.split(' ');
      const absolute = formatName(parseName(name === '@' ? origin : name, parseName(origin)));
      reply = await rig.ask(absolute, type, Object.assign({}, ...flags.map((flag) => FLAGS[flag])));
      expect(
        `${question}: ${inWords(reply)}`,
        rig.logs.find(({ level }) => level === 'error')?.message ?? reply.edeText,
      ).to.equal(line);
    }
    return reply;
  }

  /** Changes the first zone's replies to one question, given like `www A`. */
  function forge(question, change) {
    const [name, type] = question.split(' ');
    const server = rig.lab.server(origin);
    const others = server.tamper ?? ((reply) => reply);
    server.tamper = (reply, exchange) =>
      exchange.question.name === parseName(name, parseName(origin)) &&
      formatType(exchange.question.type) === type
        ? { ...reply, ...change(reply) }
        : others(reply, exchange);
  }

  /** Records that the first zone's key really signs, whatever they say. */
  const signed = (text) => parseRRsets(text, origin).map((rrset) => rig.lab.zone(origin).sign(rrset));

  /** Makes the first zone deny a question with these records, after its SOA. */
  function deny(question, rcode, ranges) {
    const zone = rig.lab.zone(origin);
    const authority = [zone.signed(zone.soa), ...(typeof ranges === 'string' ? signed(ranges) : ranges)];
    forge(question, () => ({ rcode: Rcode[rcode], answer: [], authority }));
  }

  /** The ranges that are cached for a signer. */
  const cachedRanges = (zone = origin) =>
    rig.resolver.caches.ranges.get(parseName(zone))?.chains.flatMap((chain) => chain.values()) ?? [];

  return { ...rig, play, forge, signed, deny, cachedRanges };
}

/** Each RRset of a section as `owner TYPE`, without example.org. */
export function contentsOf(section) {
  return section.map(
    ({ name, type }) => `${formatName(name).replace(/\.?example\.org\.$/, '') || '@'} ${formatType(type)}`,
  );
}

function inWords({ rcode, ede, data, ad, asked, synthesised }) {
  if (rcode === 'SERVFAIL') return ede >= Ede.DnssecBogus && ede <= Ede.NsecMissing ? 'bogus' : rcode;
  const outcome = rcode === 'NOERROR' ? (data.at(-1) ?? 'NODATA') : rcode;
  const source = asked > 0 ? 'asked' : synthesised ? 'synthesised' : 'cached';
  return `${outcome} ${ad ? 'secure' : 'insecure'} ${source}`;
}
