import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { Flushed } from '../../resolver/caches.js';
import { command, nameMeant } from './client.js';
import { counted, hostName, sentence } from './format.js';

export interface Action {
  /** Runs one task at a time. The task gives the sentence that says what it did. */
  readonly run: (task: () => Promise<string>) => void;
  readonly result: VNode;
}

export function useAction(): Action {
  const [state, setState] = useState({ tone: '', text: '' });
  return {
    run(task) {
      if (state.tone === 'busy') return;
      setState({ tone: 'busy', text: 'Working…' });
      task().then(
        (text) => setState({ tone: 'secure', text }),
        (error: unknown) => setState({ tone: 'failed', text: sentence((error as Error).message) }),
      );
    },
    result: (
      <p class="result" role="status" data-tone={state.tone}>
        {state.text}
      </p>
    ),
  };
}

export async function flush(typed: string, withAllBelow: boolean): Promise<string> {
  const { name, subtree = withAllBelow } = await nameMeant('flush', typed);
  const { names, ranges } = await command<Flushed>('flush', { name, subtree });
  const what = subtree ? `${hostName(name)} and all below it` : hostName(name);
  return `Flushed ${what} (${counted(names, 'cached name')}, ${counted(ranges, 'range')}).`;
}
