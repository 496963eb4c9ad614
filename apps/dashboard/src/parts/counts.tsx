import { Fragment, type VNode } from 'preact';
import { number } from './format.js';

export type Count = readonly [count: number, label: string, link: string];

/** Shows counts such as "2 down". Each leads to what it counts, unless that is nothing. */
export function Counts({ counts }: { readonly counts: readonly Count[] }): VNode {
  return (
    <>
      {counts.map(([count, label, link], index) => (
        <Fragment key={label}>
          {index > 0 && ', '}
          <a class="count" href={count > 0 ? link : undefined}>
            {number(count)} {label}
          </a>
        </Fragment>
      ))}
    </>
  );
}
