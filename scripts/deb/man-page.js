// Makes lacuna(1) from what each command says to --help, so that the two cannot drift apart.
import { readFileSync } from 'node:fs';

const FRAME = new URL('../../packaging/debian/lacuna.1', import.meta.url);

const escape = (text) => `\\&${text.replaceAll('\\', '\\e').replaceAll('-', '\\-')}`;

/** `help` returns the help of the command with these words after `lacuna`. */
export function manPage(help, version, date) {
  const commands = commandsBelow([], help).flatMap(render).join('\n');
  const values = { version, date: date.toISOString().slice(0, 10), commands };
  return readFileSync(FRAME, 'utf8').replace(/\$\{(\w+)\}/g, (_, key) => values[key]);
}

function commandsBelow(words, help) {
  const [usage, description, ...blocks] = help(words).split('\n\n');
  /** The rows under a heading, each as its columns. A line that is indented further continues a row. */
  const rows = (heading) =>
    (blocks.find((block) => block.startsWith(heading)) ?? '')
      .replace(/\n {3,}/g, ' ')
      .split('\n')
      .slice(1)
      .map((line) => line.trim().split(/ {2,}/));
  const command = {
    usage: usage.replace('Usage: ', ''),
    description: description.replaceAll('\n', ' '),
    options: [...rows('Arguments:'), ...rows('Options:')].filter(([flags]) => !flags.endsWith('--help')),
    examples: rows('Example').flat(),
  };
  const names = rows('Commands:').map(([term]) => term.split(/[ |]/)[0]);
  const below = names.filter((name) => name !== 'help').map((name) => commandsBelow([...words, name], help));
  return [command, ...below.flat()];
}

function render({ usage, description, options, examples }) {
  return [
    `.SS ${escape(usage)}`,
    escape(description.replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, '.')),
    ...options.flatMap(([flags, meaning]) => ['.TP', `\\fB${escape(flags)}\\fR`, escape(meaning)]),
    ...['.PP', '.EX', ...examples.map((example) => escape(`$ ${example}`)), '.EE'],
  ];
}
