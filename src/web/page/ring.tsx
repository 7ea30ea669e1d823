import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { Arc, ZoneChain } from '../api.js';
import { hostName, percent, period } from './format.js';
import { RingScene } from './ring-scene.js';
import { useIsDark, useMedia } from './theme.js';

const STEPS: Record<string, number> = { ArrowRight: 1, ArrowLeft: -1 };

/** A zone's chain, with its queries raining on it. The pointer or the arrow keys pick a gap. */
export function Ring({ chain, tick }: { chain: ZoneChain; tick: number }): VNode {
  const canvas = useRef<HTMLCanvasElement>(null);
  const [scene, setScene] = useState<RingScene | undefined>(undefined);
  const [place, setPlace] = useState<number | undefined>(undefined);
  const isDark = useIsDark();
  const isCalm = useMedia('(prefers-reduced-motion: reduce)');
  const { arcs, coverage, guard } = chain;
  const picked = place === undefined ? undefined : arcs.find((arc) => holds(arc, place));

  useEffect(() => {
    const made = canvas.current ? new RingScene(canvas.current, isCalm) : undefined;
    setScene(made);
    return () => made?.close();
  }, [isDark, isCalm]);
  useEffect(() => scene?.show(chain, tick, picked), [scene, chain, picked]);

  const point = ({ offsetX, offsetY }: PointerEvent): void => setPlace(scene?.placeAt(offsetX, offsetY));
  const step = (event: KeyboardEvent): void => {
    const by = STEPS[event.key];
    if (!by) return;
    event.preventDefault();
    const next = arcs.at(((picked ? arcs.indexOf(picked) : Math.min(-by, 0)) + by) % arcs.length);
    setPlace(next && ((next.from + next.to) / 2) % 1);
  };
  return (
    <div class="ring">
      <canvas
        ref={canvas}
        tabIndex={0}
        role="img"
        aria-label="The zone's chain as a ring. The left and right arrow keys step through its gaps."
        onPointerMove={point}
        onPointerDown={point}
        onPointerLeave={({ pointerType }) => pointerType === 'mouse' && setPlace(undefined)}
        onBlur={() => setPlace(undefined)}
        onKeyDown={step}
      />
      <div class="centre" aria-live={place === undefined ? 'off' : 'polite'}>
        {picked ? (
          <>
            <span>no name between</span>
            <code>{hostName(picked.start)}</code>
            <code>{hostName(picked.end)}</code>
            <span>{picked.state === 'known' ? `${period(picked.expiresIn)} left` : picked.state}</span>
          </>
        ) : guard?.kind === 'shield' ? (
          <>
            <strong data-tone="failed">Shield</strong>
            <span>sparing the servers</span>
          </>
        ) : (
          <>
            <strong>{percent(coverage)}</strong>
            <span>of random names fall in known gaps</span>
          </>
        )}
      </div>
    </div>
  );
}

function holds({ from, to }: Arc, place: number): boolean {
  return (from <= place && place < to) || place + 1 < to;
}
