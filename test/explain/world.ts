import { explain } from '../../src/explain/explain.js';
import { plain } from '../../src/explain/layout.js';
import { render } from '../../src/explain/render.js';
import { parseQuestion } from '../../src/presentation/question.js';
import { makeRig } from '../support/rig.js';

export const HOSTS = `
  ant A 192.0.2.1
  bee A 192.0.2.2
  dog A 192.0.2.3
  a.empty A 192.0.2.4
  *.wild A 192.0.2.5
  www CNAME ant
  gone CNAME cat.other.
  old DNAME other.
  loop CNAME loop`;

/** A rig with `example.` as the spec says, and `other.` beside it. `why` adds the text as one line. */
export function makeWorld(spec = {}, options = {}, more = []) {
  const zones = [
    { origin: 'example.', text: HOSTS, ...spec },
    { origin: 'other.', text: 'ant A 192.0.2.9' },
  ];
  const rig = makeRig([...zones, ...more], options, { latency: 0.01 });
  async function why(name, type = 'A') {
    const made = await rig.clock.run(explain(rig.service, parseQuestion(name, type)));
    // As it crosses the control socket.
    const data = JSON.parse(JSON.stringify(made));
    const lines = render(data, plain);
    return { ...data, step: data.steps.at(-1), lines, text: lines.join(' ').replace(/ +/g, ' ') };
  }
  return { ...rig, why };
}
