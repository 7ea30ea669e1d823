import { execFileSync } from 'node:child_process';
import {
  closeSync,
  constants,
  mkdirSync,
  openSync,
  readFileSync,
  readSync,
  renameSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { cleanUp, scratch, until } from '../support/process.js';
import { HOSTILE, recordingRig } from '../support/query-log-rig.js';

const namesIn = (text) =>
  text
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line).name);
const namesAt = (path) => namesIn(readFileSync(path, 'utf8'));

describe('the query log as a file', () => {
  let rig, dir, file;
  beforeEach(() => {
    rig = recordingRig();
    dir = scratch();
    file = join(dir, 'queries.jsonl');
  });
  afterEach(async () => {
    await rig.recorder.close();
    await cleanUp();
  });

  for (const [what, old] of [
    ['half a line that a kill has left', '{"name":"ha'],
    ['a whole line', '{"name":"whole"}\n'],
  ]) {
    it(`starts on the line after ${what}, when two workers open it`, async () => {
      writeFileSync(file, old);
      const other = recordingRig();
      await Promise.all([rig, other].map(({ recorder }) => recorder.configure({ file })));
      await Promise.all([rig, other].map((each) => each.ask('www.example.')));
      await Promise.all([rig, other].map(({ recorder }) => recorder.close()));
      const [first, ...rest] = readFileSync(file, 'utf8').split('\n');
      expect(first).to.equal(old.trim());
      expect(namesIn(rest.join('\n'))).to.eql(['www.example.', 'www.example.']);
    });
  }

  it('has a printable line for each query, for its owner alone', async () => {
    await rig.recorder.configure({ file });
    await rig.ask('www.example.');
    await rig.ask(HOSTILE);
    await rig.recorder.close();
    expect(namesAt(file)).to.eql(['www.example.', HOSTILE]);
    expect(readFileSync(file, 'latin1')).to.match(/^[ -~\n]+$/);
    expect(statSync(file).mode & 0o777).to.equal(0o600);
  });

  it('loses nothing when it is rotated, and then moved by a reload', async () => {
    await rig.recorder.configure({ file });
    await rig.recorder.reopen();
    await rig.ask('a.example.');
    renameSync(file, `${file}.1`);
    await rig.recorder.reopen();
    await rig.ask('b.example.');
    await rig.recorder.configure({ file: `${file}.new` });
    await rig.ask('c.example.');
    await rig.recorder.close();
    expect([`${file}.1`, file, `${file}.new`].map(namesAt)).to.eql([
      ['a.example.'],
      ['b.example.'],
      ['c.example.'],
    ]);
  });

  it('says once why it cannot be written, counts the loss, and recovers', async () => {
    const path = join(dir, 'missing', 'log');
    await rig.recorder.configure({ file: path });
    await rig.burst(3);
    await rig.recorder.reopen();
    expect(rig.recorder.lost.file).to.equal(3);
    expect(rig.warnings()).to.have.length(1);
    expect(rig.warnings()[0].message).to.match(/cannot write .*missing\/log.*no such file/);
    mkdirSync(join(dir, 'missing'));
    await rig.ask('later.example.');
    await rig.recorder.close();
    expect(namesAt(path)).to.eql(['later.example.']);
  });

  it('writes whole lines to a slow reader, and counts exactly those that it had no room for', async () => {
    execFileSync('mkfifo', [file]);
    const reader = openSync(file, constants.O_RDONLY | constants.O_NONBLOCK);
    await rig.recorder.configure({ file });
    await rig.burst(30_000);
    const { lost } = rig.recorder;
    expect(lost.file).to.be.within(1, 15_000);
    const chunk = Buffer.alloc(65536);
    let text = '';
    await until(() => {
      try {
        text += chunk.toString('latin1', 0, readSync(reader, chunk));
      } catch (error) {
        if (error.code !== 'EAGAIN') throw error;
      }
      return text.length > 200_000;
    });
    await rig.recorder.close();
    text += readFileSync(reader, 'latin1');
    closeSync(reader);
    expect(namesIn(text).length + lost.file).to.equal(30_000);
  });
});
