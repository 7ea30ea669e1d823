import { once } from 'node:events';
import { createServer } from 'node:net';
import { runInSlices } from '../../src/system/job.js';
import { indexZone } from '../../src/mirror/packed-zone.js';
import { packRecords } from '../../src/mirror/packed-records.js';
import { packText } from '../../src/mirror/sources.js';
import { digestOf } from '../../src/mirror/zonemd.js';
import { Flag, RrType } from '../../src/wire/codes.js';
import { Deframer, frame } from '../../src/wire/framing.js';
import { decodeMessage } from '../../src/wire/message-reader.js';
import { formatName, parseName } from '../../src/wire/name-text.js';
import { toBuffer, uint16, uint32 } from '../../src/wire/octets.js';
import { formatRecord } from '../../src/wire/rdata-text.js';
import { makeRRset, recordsOf } from '../../src/wire/rrset.js';
import { parseZoneText } from '../../src/wire/zone-text.js';

/** Put it in a zone's text, and `textOf` gives the zone a ZONEMD. */
export const ZONEMD = `@ ZONEMD 0 1 1 ${'00'.repeat(48)}`;

export async function pack(text, origin) {
  const zone = parseName(origin);
  return runInSlices(indexZone(zone, await runInSlices(packText(Buffer.from(text), zone))));
}

/** A zone of the lab as a file, with its placeholder ZONEMD filled in and signed. */
export async function textOf(zone) {
  const text = zone.toText();
  const placeholder = /^\S+\t\d+\tIN\t(RRSIG\t)?ZONEMD\b.*\n/gm;
  if (!text.match(placeholder)) return text;
  const packed = await pack(text, formatName(zone.origin));
  const rdata = `${uint32(packed.soa.serial)}\x01\x01${await runInSlices(digestOf(packed, 'sha384'))}`;
  const zonemd = zone.sign(makeRRset(zone.origin, RrType.ZONEMD, 3600, [rdata]));
  return `${text.replace(placeholder, '')}${recordsOf(zonemd).map(formatRecord).join('\n')}\n`;
}

/** One message of a transfer, with its length in front. */
export function transferMessage(id, records, flags = Flag.QR | Flag.AA) {
  const header = [id, flags, 0, records.length, 0, 0].map(uint16).join('');
  return frame(toBuffer(header + records.map((record) => packRecords([record])).join('')));
}

/** A primary on loopback for the zone in `primary.text`. `asked` has the type of each query. */
export async function startPrimary(text) {
  const primary = { text, asked: [], port: 0, close: () => server.close(), reply };
  function reply(socket, { id, question }) {
    const [soa, ...rest] = parseZoneText(primary.text);
    const messages =
      question.type === RrType.SOA ? [[soa]] : [[soa], rest.slice(0, 3), [...rest.slice(3), soa]];
    for (const records of messages) socket.write(transferMessage(id, records));
  }
  const server = createServer((socket) => {
    const deframer = new Deframer();
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => {
      deframer.push(chunk);
      const packet = deframer.next();
      if (!packet) return;
      const query = decodeMessage(packet);
      primary.asked.push(query.question.type);
      primary.reply(socket, query);
    });
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  primary.port = server.address().port;
  return primary;
}
