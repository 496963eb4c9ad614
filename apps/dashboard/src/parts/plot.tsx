import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { rate, timeOfDay } from './format.js';

const HEIGHT = 240;
const MARGIN = { top: 10, right: 8, bottom: 26, left: 56 };
const BOTTOM = HEIGHT - MARGIN.bottom;

export interface Series<Sample> {
  readonly label: string;
  /** The class that gives the series its colour. */
  readonly style: 'main' | 'expected' | 'failed';
  readonly of: (sample: Sample) => number;
}

interface PlotProps<Sample> {
  /** Says what is plotted, for a screen reader. */
  readonly subject: string;
  readonly samples: readonly Sample[];
  readonly spanMs: number;
  /** The axis reaches at least this high. */
  readonly leastTop?: number;
  /** The first series is filled, and drawn over all others but failures. */
  readonly series: readonly [Series<Sample>, ...Series<Sample>[]];
  /** Shades the spans in which something held. */
  readonly shading?: { readonly label: string; readonly holds: (sample: Sample) => boolean };
}

export function Plot<Sample extends { readonly time: number }>(props: PlotProps<Sample>): VNode {
  const { subject, samples: all, spanMs, leastTop = 4, series, shading } = props;
  const [main] = series;
  const frame = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(600);
  const [pointerX, setPointerX] = useState<number>();
  // The plot is drawn at its real size, since scaling would stretch the labels.
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => entry && setWidth(entry.contentRect.width));
    if (frame.current) observer.observe(frame.current);
    return () => observer.disconnect();
  }, []);

  const end = all.at(-1)?.time ?? 0;
  const samples = all.filter(({ time }) => end - time <= spanMs);
  const levels = levelsUpTo(
    Math.max(leastTop, ...samples.flatMap((sample) => series.map(({ of }) => of(sample)))),
  );
  const right = width - MARGIN.right;
  const x = (time: number): number => right - ((end - time) / spanMs) * (right - MARGIN.left);
  const y = (value: number): number => BOTTOM - (value / Math.max(...levels)) * (BOTTOM - MARGIN.top);
  const line = ({ of }: Series<Sample>): string =>
    `M${samples.map((sample) => `${x(sample.time)},${y(of(sample))}`).join('L')}`;
  // When every call fails, the two lines are the same, and it is the failures that must show.
  const layers = series
    .toReversed()
    .toSorted((one, other) => Number(one.style === 'failed') - Number(other.style === 'failed'));
  const pointed = pointerX === undefined ? undefined : samples.find(({ time }) => x(time) >= pointerX);
  const shown = pointed ?? samples.at(-1);
  const tickMs = spanMs / (width < 500 && spanMs > 300_000 ? 3 : 5);
  const ticks = Array.from(
    { length: spanMs / tickMs },
    (_, index) => (Math.floor(end / tickMs) - index) * tickMs,
  );

  return (
    <div class="plot" ref={frame}>
      <svg
        width={width}
        height={HEIGHT}
        role="img"
        aria-label={`${subject} over the last ${spanMs / 60_000} minutes`}
        onPointerMove={({ clientX, currentTarget }) =>
          setPointerX(clientX - currentTarget.getBoundingClientRect().left)
        }
        onPointerLeave={() => setPointerX(undefined)}
      >
        {shading && <path class="shaded" d={spansOf(samples, shading.holds, x)} />}
        {levels.map((level) => (
          <g key={level}>
            <path class="grid" d={`M${MARGIN.left},${y(level)}H${right}`} />
            <text x={MARGIN.left - 8} y={y(level) + 4} text-anchor="end">
              {rate(level)}
            </text>
          </g>
        ))}
        {ticks.map((time) => (
          <text key={time} x={Math.min(x(time), width - 18)} y={HEIGHT - 6} text-anchor="middle">
            {timeOfDay(time).slice(0, 5)}
          </text>
        ))}
        <path class="area" d={`${line(main)}V${BOTTOM}H${x(samples[0]?.time ?? end)}Z`} />
        {layers.map((one) => (
          <path key={one.label} class={`line ${one.style}`} d={line(one)} />
        ))}
        {pointed && <path class="cursor" d={`M${x(pointed.time)},${MARGIN.top}V${BOTTOM}`} />}
        {shown && <circle cx={x(shown.time)} cy={y(main.of(shown))} r="4" />}
      </svg>
      {shown && (
        <ul class="legend">
          {series.map(({ label, style, of }) => (
            <li key={label} class={style}>
              {label} <strong>{rate(of(shown))}</strong>
            </li>
          ))}
          {shading && samples.some(shading.holds) && <li class="shaded">{shading.label}</li>}
          <li class="moment">{pointed ? timeOfDay(pointed.time) : 'Now'}</li>
        </ul>
      )}
    </div>
  );
}

function spansOf<Sample extends { readonly time: number }>(
  samples: readonly Sample[],
  holds: (sample: Sample) => boolean,
  x: (time: number) => number,
): string {
  return samples
    .map((sample, index) =>
      holds(sample)
        ? `M${x(sample.time)},${MARGIN.top}H${x((samples[index + 1] ?? sample).time)}V${BOTTOM}H${x(sample.time)}Z`
        : '',
    )
    .join('');
}

/** Returns round numbers for the axis, from 0 to just above `highest`. */
function levelsUpTo(highest: number): number[] {
  const magnitude = 10 ** Math.floor(Math.log10(highest / 4));
  const step = magnitude * ([1, 2, 5].find((factor) => factor * magnitude * 5 > highest) ?? 10);
  return Array.from({ length: Math.floor(highest / step) + 2 }, (_, index) => index * step);
}
