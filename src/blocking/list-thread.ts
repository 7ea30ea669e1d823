/** The program of the thread that loads one list. */
import { serveThread } from '../system/thread.js';
import { loadList } from './load-list.js';

// A list may have millions of bad lines, and nobody reads their stacks.
Error.stackTraceLimit = 0;
await serveThread(loadList);
