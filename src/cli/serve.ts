import type { Overrides } from '../config/config.js';
import { loadConfigApart } from '../config/load-apart.js';
import { runCommand } from '../daemon/main/commands.js';
import { ControlSocket } from '../control/socket.js';
import { Daemon } from '../daemon/main/daemon.js';
import { SystemClock } from '../system/clock.js';
import { createLog } from '../system/logger.js';

/** Runs the server until SIGINT or SIGTERM. Throws a ConfigError or a ListenError if it cannot start. */
export async function serve(file: string | undefined, overrides: Overrides): Promise<void> {
  const config = await loadConfigApart(file, overrides);
  const log = createLog(config.log);
  for (const warning of config.warnings) log.warn('config', warning);

  const daemon = new Daemon(config, () => loadConfigApart(config.file, overrides), log);
  const control = new ControlSocket({
    configFile: config.file,
    path: config.controlSocket,
    clock: new SystemClock(),
    log,
    handle: (request) => runCommand(daemon, request),
  });
  // The handlers stay, since Ctrl-C under `npm start` arrives twice: from the terminal and from npm.
  const signalled = new Promise<string>((resolve) => process.on('SIGINT', resolve).on('SIGTERM', resolve));
  // A reload that fails has logged why.
  process.on('SIGHUP', () => void daemon.reload().catch(() => undefined));
  // Between the death of the last worker and its replacement, nothing else may keep the process alive.
  const keepAlive = setInterval(() => undefined, 3_600_000);

  let metrics: { close(): void } | undefined, page;
  try {
    await daemon.start();
    if (config.web) page = await (await import('../daemon/main/page.js')).startPage(config.web, daemon);
    daemon.pageUrl = page?.url;
    await control.open();
    if (config.metrics) {
      const { serveMetrics } = await import('../daemon/main/metrics.js');
      metrics = await serveMetrics(config.metrics, daemon, log);
    }
    log.info('start', daemon.describe());
    if (process.env.NOTIFY_SOCKET) (await import('./systemd.js')).notifyReady(log);
    log.info('stop', `stopping on ${await signalled}`);
    await daemon.announceStop();
  } finally {
    page?.close();
    control.close();
    await daemon.close().finally(() => metrics?.close());
    clearInterval(keepAlive);
  }
}
