import { expect } from 'chai';
import { toBuffer } from '../../src/wire/octets.js';
import { formatRdata } from '../../src/wire/rdata-text.js';
import { parseZoneText, ZoneTextError } from '../../src/wire/zone-text.js';

describe('rare types in a zone file', () => {
  /** The bytes are what BIND 9.18's `named-rrchecker -u` makes of each text. */
  const cases = [
    ['WKS 192.0.2.1 6 25 80', 'c0000201060000004000000000000080'],
    ['WKS 192.0.2.1 17', 'c000020111'],
    ['X25 "311061700956"', '0c333131303631373030393536'],
    ['ISDN "150862028003217" "004"', '0f31353038363230323830303332313703303034'],
    ['NSAP 0x47.0005.80.005a00', '47000580005a00'],
    ['NSAP-PTR Host.example.', '04486f7374076578616d706c6500'],
    ['GPOS "-32.6882" "116.8652" "10.0"', '082d33322e36383832083131362e383635320431302e30'],
    ['EID 12 89 AB', '1289ab'],
    ['NIMLOC 324A', '324a'],
    ['ATMA +61200000000', '013631323030303030303030'],
    ['ATMA 39.246f.00', '0039246f00'],
    ['A6 0 2001:db8::1', '0020010db8000000000000000000000001'],
    ['A6 64 ::1:2:3:4 net.example.', '400001000200030004036e6574076578616d706c6500'],
    ['A6 128 net.example.', '80036e6574076578616d706c6500'],
    ['SINK 8 0 2 AAECAw==', '08000200010203'],
    ['SINK 1 0 0', '010000'],
    ['NINFO "a" "b"', '01610162'],
    ['RKEY 0 1 7 AAECAw==', '0000010700010203'],
    ['TALINK a.example. B.example.', '0161076578616d706c65000142076578616d706c6500'],
    ['DSYNC CDS NOTIFY 5359 Scanner.example.', '003b0114ef075363616e6e6572076578616d706c6500'],
    ['DSYNC CSYNC 200 53 .', '003ec8003500'],
    ['HHIT AAECAw==', '00010203'],
    ['BRID AAECAw==', '00010203'],
    ['NID 10 0014:4fff:ff20:ee64', '000a00144fffff20ee64'],
    ['L32 10 10.1.2.0', '000a0a010200'],
    ['L64 10 2001:db8:1140:1000', '000a20010db811401000'],
    ['LP 10 L64.example.', '000a034c3634076578616d706c6500'],
    ['AVC "app-name:x"', '0a6170702d6e616d653a78'],
    ['DOA 0 1 2 "image/gif" AAECAw==', '00000000000000010209696d6167652f67696600010203'],
    ['DOA 0 1 2 "" -', '00000000000000010200'],
    ['AMTRELAY 10 0 0 .', '0a00'],
    ['AMTRELAY 10 1 1 192.0.2.1', '0a81c0000201'],
    ['AMTRELAY 10 0 2 2001:db8::1', '0a0220010db8000000000000000000000001'],
    ['AMTRELAY 10 1 3 Relay.example.', '0a830552656c6179076578616d706c6500'],
    ['RESINFO qnamemin exterr=15-17', '08716e616d656d696e0c6578746572723d31352d3137'],
    ['WALLET "BTC" "x"', '034254430178'],
    [
      'TA 1 13 2 abababababababababababababababababababababababababababababababab',
      '00010d02abababababababababababababababababababababababababababababababab',
    ],
    [
      'DLV 1 13 2 abababababababababababababababababababababababababababababababab',
      '00010d02abababababababababababababababababababababababababababababababab',
    ],
    ['IPSECKEY 10 0 2 . AAECAw==', '0a000200010203'],
    ['CSYNC 1 0 A DSYNC', '0000000100000009400000000000000020'],
    ['UINFO \\# 1 00', '00'],
    ['KEY 49152 3 13', 'c000030d'],
  ];
  for (const [text, hex] of cases) {
    it(`reads ${text}`, () => {
      expect(toBuffer(parseZoneText(`x ${text}`)[0].rdata).toString('hex')).to.equal(hex);
    });
  }

  for (const text of [
    'DSYNC CDS SHOUT 53 .',
    'NID 1 1:2:3',
    'AMTRELAY 1 2 0 .',
    'WKS 192.0.2.1 6 65536',
    'IPN -1',
    'L32 1',
  ]) {
    it(`refuses ${text}`, () => {
      expect(() => parseZoneText(`x ${text}`)).to.throw(ZoneTextError);
    });
  }
});

describe("an origin's capitals", () => {
  for (const [text, meant] of [
    ['$ORIGIN Zone.Test.\nx HTTPS 1 svc', '1 svc.Zone.Test.'],
    ['$ORIGIN Zone.Test.\nx NSEC @ A', 'Zone.Test. A'],
    ['$ORIGIN Test.\n$ORIGIN Sub\nx NSEC Y A', 'Y.Sub.Test. A'],
    ['$ORIGIN Test.\nx NSEC y.test. A', 'y.test. A'],
    ['$ORIGIN Test.\n$ORIGIN test.\nx NSEC y A', 'y.test. A'],
  ]) {
    it(`give ${meant}`, () => {
      const [{ type, rdata }] = parseZoneText(text);
      expect(formatRdata(type, rdata)).to.equal(meant);
    });
  }
});
