import { execFile } from 'node:child_process';
import type { Log } from '../system/log.js';

/** Tells systemd that the server listens. That takes a Unix datagram, which Node cannot send by itself. */
export function notifyReady(log: Log): void {
  execFile('systemd-notify', ['--ready'], (error) => {
    if (error) log.warn('systemd', `cannot tell systemd that the server is ready: ${error.message.trim()}`);
  });
}
