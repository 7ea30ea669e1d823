#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { ConfigError } from '../config/formats/config-error.js';
import { resolvePath } from '../config/formats/paths.js';
import { ControlError } from '../control/protocol.js';
import { printable } from '../system/printable.js';
import { ListenError } from '../server/listen-error.js';
import { FormatError } from '../wire/octets.js';

// Each command loads its own module, so that none pays for another's imports.

const Exit = { failure: 1, usage: 2 };

interface Flags {
  config?: string;
  json?: boolean;
}

const { version } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8')) as {
  version: string;
};

const program = new Command('lacuna')
  .description('A DNSSEC-validating resolver that answers from the gaps it has already seen.')
  .version(version)
  .showHelpAfterError('(--help shows the usage and an example)')
  .addHelpText('after', examples('demo', 'serve', 'explain no-such-name.example.org'))
  .exitOverride();

function examples(...lines: string[]): string {
  return `\nExample${lines.length > 1 ? 's' : ''}:\n${lines.map((line) => `  lacuna ${line}`).join('\n')}`;
}

function command(parent: Command, usage: string, description: string, ...lines: string[]): Command {
  return parent
    .command(usage)
    .description(description)
    .addHelpText('after', examples(...lines));
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** A shell leaves the `~` of `--config=~/lacuna.toml` as it is. */
function path(file: string): string {
  return /^[~$]/.test(file) ? resolvePath('.', file) : file;
}

function oneFile(file: string | undefined, { config }: Flags, self: Command): string | undefined {
  if (file !== undefined && config !== undefined) self.error('error: give one config file');
  return file === undefined ? config : path(file);
}

command(
  program,
  'serve [file]',
  'answer DNS queries until stopped',
  'serve --config /etc/lacuna.toml',
  'serve --listen 127.0.0.1:5353 --forward tls://192.0.2.1',
)
  .option('--config <file>', 'the TOML file of settings; the same as [file]', path)
  .option('--listen <address>', 'listen here instead of on server.listen; may be repeated', collect)
  .option('--forward <upstream>', 'send every query to this resolver; may be repeated', collect)
  .action(
    async (
      file: string | undefined,
      flags: Flags & { listen?: string[]; forward?: string[] },
      self: Command,
    ) => {
      const { serve } = await import('./serve.js');
      await serve(oneFile(file, flags, self), flags);
    },
  );

function asksOneQuestion(asking: Command): Command {
  return asking
    .argument('[words...]', 'a name or an address, and perhaps a type, in any order')
    .option('-x, --reverse <address>', 'ask for the name of this address')
    .option('-t, --type <type>', 'ask for this type')
    .option('--json', 'print JSON');
}

asksOneQuestion(
  command(
    program,
    'query',
    'resolve a name by itself, or ask @SERVER, and print the answer',
    'query example.org AAAA',
    'query @127.0.0.1 -p 5335 MX example.org +short',
    'query -x 192.0.2.1',
  ),
)
  .usage('[@server] name [type] [+short] [+dnssec] [+tcp] [+tls] [+https] [+cd] [options]')
  .option('-p, --port <port>', 'the port of the server, which is 127.0.0.1 if none is named')
  .option('--config <file>', 'resolve with the settings in this file', path)
  .action(async (words: string[], flags: Flags) => {
    const { query } = await import('./query.js');
    process.exitCode = await query(words, flags);
  });

asksOneQuestion(command(program, 'explain', 'show the proof behind an answer', 'explain nope.example.org'))
  .usage('name [type] [options]')
  .option('--config <file>', 'ask the server started from this file, or else resolve with its settings', path)
  .action(async (words: string[], flags: Flags) => {
    const { explain } = await import('./explain.js');
    process.exitCode = await explain(words, flags);
  });

command(program, 'demo', 'show what ranges save, with no network', 'demo', 'demo --web')
  .option('--web', 'show it on the live page, until stopped')
  .action(async (flags: { web?: boolean }) => {
    if (flags.web) await (await import('./demo-web.js')).demoWeb();
    else process.exitCode = await (await import('./demo.js')).demo();
  });

command(
  program,
  'check-config [file]',
  'report every problem in a config file',
  'check-config /etc/lacuna.toml',
)
  .option('--config <file>', 'the same as [file]', path)
  .action(async (file: string | undefined, flags: Flags, self: Command) => {
    const { checkConfig } = await import('./check-config.js');
    process.exitCode = await checkConfig(oneFile(file, flags, self));
  });

const ctl = command(
  program,
  'ctl',
  'inspect or change a running server',
  'ctl stats',
  'ctl flush example.org',
)
  .option('--config <file>', 'the file that the server was started from, if several are running', path)
  .option('--json', 'print JSON')
  .configureHelp({ showGlobalOptions: true });

async function ctlFlags(): Promise<Flags> {
  const flags = ctl.opts<Flags>();
  return { ...flags, config: flags.config ?? (await (await import('./find-server.js')).findServer(true)) };
}

const control = async () => new (await import('./ctl.js')).Ctl(await ctlFlags());

command(ctl, 'stats', 'show the counters and the zones under flood', 'ctl stats --json').action(async () =>
  (await control()).stats(),
);

command(
  ctl,
  'tail',
  'follow queries as they are answered',
  'ctl tail',
  'ctl tail --client 192.168.1.20 --outcome blocked',
)
  .option('--client <address>', 'only from this address or subnet; may be repeated', collect)
  .option('--name <name>', 'only this name and those below it; may be repeated', collect)
  .option(
    '--outcome <word>',
    'only this source, security or rcode, such as blocked, bogus or nxdomain; may be repeated',
    collect,
  )
  .action(async (flags: object) => (await import('./tail.js')).tail({ ...(await ctlFlags()), ...flags }));

command(ctl, 'web', "print the live page's URL, with its token", 'ctl web').action(async () =>
  (await control()).web(),
);

command(ctl, 'ranges <zone>', "list a zone's cached ranges", 'ctl ranges example.org').action(
  async (zone: string) => (await control()).ranges(zone),
);

command(
  ctl,
  'flush [name]',
  'forget a name, and whatever denies it',
  'ctl flush new.example.org',
  'ctl flush example.org --subtree',
  'ctl flush --all',
)
  .option('--subtree', 'also forget everything below the name')
  .option('--all', 'forget everything')
  .action(async (name: string | undefined, { subtree = false, all = false }, flush: Command) => {
    if (all === (name !== undefined)) flush.error('error: give either a name or --all');
    await (await control()).flush(name ?? '.', Boolean(subtree || all));
  });

command(ctl, 'reload', 'read the config file again', 'ctl reload --config /etc/lacuna.toml').action(
  async () => (await control()).reload(),
);

const blocking = command(ctl, 'blocking', 'inspect, update or pause blocking', 'ctl blocking pause 5m');

for (const [action, summary] of [
  ['status', "show each list's rules, age and last error"],
  ['update', 'fetch and read the lists now'],
  ['resume', 'end a pause'],
] as const) {
  command(blocking, action, summary, `ctl blocking ${action}`).action(async () =>
    (await control()).blocking(action),
  );
}

command(
  blocking,
  'pause [duration]',
  'block nothing for a while, or until resumed',
  'ctl blocking pause 5m',
).action(async (duration: string | undefined) => (await control()).pauseBlocking(duration));

const nta = command(
  ctl,
  'nta',
  'manage negative trust anchors',
  'ctl nta add broken.example',
  'ctl nta list',
);

command(nta, 'add <zone>', 'stop validating a zone for a while', 'ctl nta add broken.example --lifetime 2h')
  .option('--lifetime <time>', 'seconds, or a time such as 30m, 2h or 1d; at most 1w', '1h')
  .action(async (zone: string, flags: { lifetime: string }) =>
    (await control()).addNegativeAnchor(zone, flags.lifetime),
  );

command(nta, 'list', 'list the zones that are not validated', 'ctl nta list').action(async () =>
  (await control()).listNegativeAnchors(),
);

command(nta, 'remove <zone>', 'validate a zone again', 'ctl nta remove broken.example').action(
  async (zone: string) => (await control()).removeNegativeAnchor(zone),
);

/** Prints an error that is the user's to fix, and returns the exit code. Any other is a bug, and is thrown. */
function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : Exit.usage;
  const isUsage = error instanceof ConfigError || error instanceof FormatError;
  if (!isUsage && !(error instanceof ListenError || error instanceof ControlError)) throw error;
  console.error(
    error.message
      .split('\n')
      .map((line) => `error: ${printable(line)}`)
      .join('\n'),
  );
  return isUsage ? Exit.usage : Exit.failure;
}

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code === 'EPIPE') return;
  console.error(`error: cannot write the output: ${error.message}`);
  process.exit(Exit.failure);
});

try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = report(error);
}
