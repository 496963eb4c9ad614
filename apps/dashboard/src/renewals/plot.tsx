import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { RenewalSample } from '../data/types.js';
import { number, timeOfDay } from '../parts/format.js';

const HEIGHT = 240;
const MARGIN = { top: 10, right: 8, bottom: 26, left: 56 };
const BOTTOM = HEIGHT - MARGIN.bottom;
const SERIES = [
  ['expected', 'Expected'],
  ['received', 'Received'],
] as const;

interface PlotProps {
  readonly samples: readonly RenewalSample[];
  readonly spanMs: number;
}

export function Plot({ samples: all, spanMs }: PlotProps): VNode {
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
  const levels = levelsUpTo(Math.max(4, ...samples.map(({ expected }) => expected)));
  const right = width - MARGIN.right;
  const x = (time: number): number => right - ((end - time) / spanMs) * (right - MARGIN.left);
  const y = (value: number): number => BOTTOM - (value / Math.max(...levels)) * (BOTTOM - MARGIN.top);
  const line = (series: (typeof SERIES)[number][0]): string =>
    `M${samples.map((sample) => `${x(sample.time)},${y(sample[series])}`).join('L')}`;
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
        aria-label={`Received and expected renewals over the last ${spanMs / 60_000} minutes`}
        onPointerMove={({ clientX, currentTarget }) =>
          setPointerX(clientX - currentTarget.getBoundingClientRect().left)
        }
        onPointerLeave={() => setPointerX(undefined)}
      >
        <path class="preserving" d={preservingSpans(samples, x)} />
        {levels.map((level) => (
          <g key={level}>
            <path class="grid" d={`M${MARGIN.left},${y(level)}H${right}`} />
            <text x={MARGIN.left - 8} y={y(level) + 4} text-anchor="end">
              {number(level)}
            </text>
          </g>
        ))}
        {ticks.map((time) => (
          <text key={time} x={Math.min(x(time), width - 18)} y={HEIGHT - 6} text-anchor="middle">
            {timeOfDay(time).slice(0, 5)}
          </text>
        ))}
        <path class="area" d={`${line('received')}V${BOTTOM}H${x(samples[0]?.time ?? end)}Z`} />
        {SERIES.map(([series]) => (
          <path key={series} class={`line ${series}`} d={line(series)} />
        ))}
        {pointed && <path class="cursor" d={`M${x(pointed.time)},${MARGIN.top}V${BOTTOM}`} />}
        {shown && <circle cx={x(shown.time)} cy={y(shown.received)} r="4" />}
      </svg>
      {shown && (
        <ul class="legend">
          {SERIES.toReversed().map(([series, label]) => (
            <li key={series} class={series}>
              {label} <strong>{number(shown[series])}</strong>
            </li>
          ))}
          {samples.some(({ isPreserving }) => isPreserving) && <li class="preserving">Self-preservation</li>}
          <li class="moment">{pointed ? timeOfDay(pointed.time) : 'Now'}</li>
        </ul>
      )}
    </div>
  );
}

function preservingSpans(samples: readonly RenewalSample[], x: (time: number) => number): string {
  return samples
    .map(({ time, isPreserving }, index) =>
      isPreserving
        ? `M${x(time)},${MARGIN.top}H${x(samples[index + 1]?.time ?? time)}V${BOTTOM}H${x(time)}Z`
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
