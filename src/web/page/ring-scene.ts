/**
 * Draws a chain. Queries fall from the edge towards the zone's servers in the middle. One that lands on a known
 * gap stops there, one that the shield sheds stops at that, and the others go all the way.
 */
import type { Outcome } from '../../query-log/entry.js';
import type { Arc, ZoneChain } from '../api.js';
import { colourOf } from './theme.js';

const TURN = 2 * Math.PI;
/** In halves of the canvas's width. */
const RADIUS = { servers: 0.37, shield: 0.45, base: 0.54, lowest: 0.62, tallest: 0.8, edge: 1 };
/** News comes in ticks. It is spread over the next one, so that the picture moves evenly. */
const TICK_MS = 500;
/** For how long a query falls through the whole radius, a splash lasts, and a new gap grows and cools. */
const MS = { fall: 1500, splash: 450, grow: 350, cool: 1800 };
const TRAIL = 0.075;
const MAX_SPARKS = 600;
const HATCHES = 180;
const COLOURS = ['synthesis', 'gap-far', 'upstream', 'failed', 'line', 'muted', 'text', 'raised'] as const;
const SPARK_COLOURS: Partial<Record<Outcome, (typeof COLOURS)[number]>> = {
  synthesis: 'synthesis',
  upstream: 'upstream',
  failed: 'failed',
  bogus: 'failed',
};

interface Spark {
  readonly at: number;
  readonly colour: string;
  readonly starts: number;
  readonly stopsAt: number;
}

export class RingScene {
  private readonly pen: CanvasRenderingContext2D;
  private readonly colours = Object.fromEntries(COLOURS.map((name) => [name, colourOf(name)])) as Record<
    (typeof COLOURS)[number],
    string
  >;
  private readonly resizes = new ResizeObserver(() => this.wake());
  private chain: ZoneChain | undefined;
  private picked: Arc | undefined;
  private tick = 0;
  /** When each known gap appears, by its start. */
  private births = new Map<string, number>();
  private sparks: Spark[] = [];
  private movesUntil = 0;
  private frame = 0;

  constructor(
    private readonly canvas: HTMLCanvasElement,
    private readonly isCalm: boolean,
  ) {
    this.pen = canvas.getContext('2d') as CanvasRenderingContext2D;
    this.resizes.observe(canvas);
  }

  show(chain: ZoneChain, tick: number, picked: Arc | undefined): void {
    const now = performance.now();
    const birthOf = ({ start, age }: Arc): number =>
      this.isCalm ? -Infinity : (this.births.get(start) ?? now - 1000 * age + (this.chain ? TICK_MS : 0));
    const live = chain.arcs.filter(({ state }) => state !== 'expired');
    this.births = new Map(live.map((arc) => [arc.start, birthOf(arc)]));
    if (tick !== this.tick && !this.isCalm) this.addSparks(chain, now);
    this.movesUntil = Math.max(...this.births.values()) + MS.cool;
    [this.chain, this.tick, this.picked] = [chain, tick, picked];
    this.wake();
  }

  /** The place on the ring under a point of the canvas, if that is near it. */
  placeAt(left: number, top: number): number | undefined {
    const half = this.canvas.clientWidth / 2;
    const [x, y] = [left / half - 1, top / half - 1];
    const radius = Math.hypot(x, y);
    return radius > RADIUS.shield && radius < RADIUS.tallest ? (Math.atan2(x, -y) / TURN + 1) % 1 : undefined;
  }

  close(): void {
    cancelAnimationFrame(this.frame);
    this.resizes.disconnect();
  }

  private addSparks({ sparks, arcs, guard }: ZoneChain, now: number): void {
    for (const { at, outcome } of sparks) {
      const colour = SPARK_COLOURS[outcome];
      if (!colour || this.sparks.length >= MAX_SPARKS) continue;
      const arc = arcs.find(({ from, to }) => (from <= at && at < to) || at + 1 < to);
      const onGap = arc ? heightOf(arc) : RADIUS.lowest;
      const inside = outcome === 'failed' && guard?.kind === 'shield' ? RADIUS.shield : RADIUS.servers;
      const stopsAt = outcome === 'synthesis' ? onGap : inside;
      this.sparks.push({ at, colour: this.colours[colour], starts: now + Math.random() * TICK_MS, stopsAt });
    }
  }

  /** Frames are drawn only while something moves. */
  private wake(): void {
    this.frame ||= requestAnimationFrame((now) => {
      this.frame = 0;
      if (this.chain) this.draw(this.chain, now);
      if (this.sparks.length > 0 || now < this.movesUntil) this.wake();
    });
  }

  private draw(chain: ZoneChain, now: number): void {
    const { canvas, pen } = this;
    const size = Math.round(canvas.clientWidth * devicePixelRatio);
    if (canvas.width !== size || canvas.height !== size) canvas.width = canvas.height = size;
    // A unit circle, with angle 0 at the top.
    pen.setTransform(0, -size / 2, size / 2, 0, size / 2, size / 2);
    pen.clearRect(-1, -1, 2, 2);
    const pixel = 2 / canvas.clientWidth;
    this.drawGround(chain, pixel);
    this.drawGaps(chain, pixel, now);
    this.sparks = this.sparks.filter((spark) => this.drawSpark(spark, pixel, now));
  }

  private drawGround({ coverage, guard }: ZoneChain, pixel: number): void {
    const { pen, colours } = this;
    const isShielded = guard?.kind === 'shield';
    const glow = pen.createRadialGradient(0, 0, RADIUS.servers, 0, 0, RADIUS.edge);
    const tint = isShielded ? colours.failed : colours.synthesis;
    for (const [stop, alpha] of [
      [0, '00'],
      [isShielded ? 0.13 : 0.35, '30'],
      [1, '00'],
    ] as const) {
      glow.addColorStop(stop, tint.slice(0, 7) + alpha);
    }
    this.disc(RADIUS.edge, glow, isShielded ? 1 : coverage);
    this.disc(RADIUS.servers, colours.raised, 1);
    this.circle(RADIUS.servers, colours.line, pixel);

    const middle = (RADIUS.base + RADIUS.lowest) / 2;
    pen.setLineDash([pixel, (TURN * middle) / HATCHES - pixel]);
    pen.globalAlpha = 0.45;
    this.circle(middle, colours.muted, RADIUS.lowest - RADIUS.base);
    pen.globalAlpha = 1;
    pen.setLineDash(isShielded ? [] : [2 * pixel, 6 * pixel]);
    const guardColour = isShielded ? colours.failed : guard ? colours.upstream : colours.line;
    this.circle(RADIUS.shield, guardColour, (isShielded ? 5 : 2) * pixel);
    pen.setLineDash([]);
  }

  private drawGaps({ arcs }: ZoneChain, pixel: number, now: number): void {
    const { pen, colours } = this;
    const paint = pen.createRadialGradient(0, 0, RADIUS.base, 0, 0, RADIUS.tallest);
    paint.addColorStop(0, colours['gap-far']);
    paint.addColorStop(0.55, colours.synthesis);
    for (const arc of arcs) {
      const age = now - (this.births.get(arc.start) ?? -Infinity);
      if (age < 0) continue;
      const grown = 1 - (1 - Math.min(age / MS.grow, 1)) ** 3;
      const [from, to] = [TURN * arc.from, TURN * arc.to];
      const seam = Math.min((0.8 * pixel) / RADIUS.base, (to - from) / 8);
      pen.beginPath();
      pen.arc(0, 0, RADIUS.base + grown * (heightOf(arc) - RADIUS.base), from + seam, to - seam);
      pen.arc(0, 0, RADIUS.base, to - seam, from + seam, true);
      if (arc === this.picked) this.fill(colours.text, 1);
      else if (arc.state === 'known') this.fill(paint, 1);
      else this.fill(colours.muted, arc.state === 'expired' ? 0.2 : 0.55);
      if (age < MS.cool) this.fill(colours.upstream, Math.min(2 * (1 - age / MS.cool), 1));
    }
  }

  /** False once it is over. */
  private drawSpark({ at, colour, starts, stopsAt }: Spark, pixel: number, now: number): boolean {
    const { pen } = this;
    const fallen = (now - starts) / MS.fall;
    const splash = ((fallen - (RADIUS.edge - stopsAt)) * MS.fall) / MS.splash;
    if (fallen < 0 || splash >= 1) return splash < 1;
    const [x, y] = [Math.cos(TURN * at), Math.sin(TURN * at)];
    const head = Math.max(RADIUS.edge - fallen, stopsAt);
    const tail = Math.min(RADIUS.edge - fallen + TRAIL, RADIUS.edge);
    const opacity = splash > 0 ? 1 - splash : Math.min(fallen / (2 * TRAIL), 1);
    if (tail > head) {
      pen.beginPath();
      pen.moveTo(head * x - pixel * y, head * y + pixel * x);
      pen.lineTo(head * x + pixel * y, head * y - pixel * x);
      pen.lineTo(tail * x, tail * y);
      this.fill(colour, 0.7 * opacity);
    }
    pen.beginPath();
    pen.arc(head * x, head * y, pixel * (1.4 + 3 * Math.max(splash, 0)), 0, TURN);
    this.fill(colour, splash > 0 ? 0.6 * opacity : opacity);
    return true;
  }

  private disc(radius: number, paint: string | CanvasGradient, opacity: number): void {
    this.pen.beginPath();
    this.pen.arc(0, 0, radius, 0, TURN);
    this.fill(paint, opacity);
  }

  private circle(radius: number, colour: string, width: number): void {
    const { pen } = this;
    pen.beginPath();
    pen.arc(0, 0, radius, 0, TURN);
    [pen.strokeStyle, pen.lineWidth] = [colour, width];
    pen.stroke();
  }

  private fill(paint: string | CanvasGradient, opacity: number): void {
    const { pen } = this;
    [pen.fillStyle, pen.globalAlpha] = [paint, opacity];
    pen.fill();
    pen.globalAlpha = 1;
  }
}

/** A wider gap answers more names, and stands taller. That keeps neighbours apart to the eye. */
function heightOf({ from, to }: Arc): number {
  const tallness = 1 - Math.exp(-60 * (to - from));
  return RADIUS.lowest + tallness * (RADIUS.tallest - RADIUS.lowest);
}
