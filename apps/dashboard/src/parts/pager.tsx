import type { VNode } from 'preact';
import { currentRoute, linkTo } from '../data/route.js';
import type { Paged } from '../data/types.js';
import { number } from './format.js';

export function Pager({ list }: { readonly list: Paged<unknown> }): VNode | null {
  const { page, pageSize, total } = list;
  if (total <= pageSize) return null;
  const { view, params } = currentRoute();
  const last = Math.ceil(total / pageSize);
  const step = (label: string, to: number): VNode => (
    <button
      type="button"
      disabled={to === page || to < 1 || to > last}
      onClick={({ currentTarget }) => {
        location.assign(linkTo(view, { ...params, page: String(to) }));
        currentTarget.closest('.card')?.scrollIntoView();
      }}
    >
      {label}
    </button>
  );
  return (
    <nav class="pager" aria-label="Pages">
      <span class="muted">
        {number((page - 1) * pageSize + 1)}–{number(Math.min(total, page * pageSize))} of {number(total)}
      </span>
      <div class="buttons">
        {step('First', 1)}
        {step('Previous', page - 1)}
        {step('Next', page + 1)}
        {step('Last', last)}
      </div>
    </nav>
  );
}
