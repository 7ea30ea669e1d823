import { addresses } from './addresses.js';
import { blocking } from './blocking.js';
import { clients } from './clients.js';
import { cold } from './cold.js';
import { everyday } from './everyday.js';
import { forwarding } from './forwarding.js';
import { growth } from './growth.js';
import { memory } from './memory.js';
import { mirror } from './mirror.js';
import { overload } from './overload.js';
import { protocols } from './protocols.js';
import { restart } from './restart.js';
import { sharing } from './sharing.js';
import { shield } from './shield.js';
import { startup } from './startup.js';
import { warm } from './warm.js';
import { watching } from './watching.js';

/** Those that the page draws on come first. */
export const SUITES = {
  addresses,
  overload,
  cold,
  shield,
  everyday,
  warm,
  protocols,
  startup,
  sharing,
  memory,
  growth,
  forwarding,
  clients,
  blocking,
  mirror,
  watching,
  restart,
};
export type SuiteName = keyof typeof SUITES;
export const SUITE_NAMES = Object.keys(SUITES) as SuiteName[];
