import { HttpError } from '../common/http-error.js';
import type { Query } from '../http/query.js';
import type { Paged } from './views.js';

const PAGE_SIZE = 50;

export function pageParam(query: Query): number {
  const text = query.get('page') ?? '1';
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new HttpError(400, 'page must be a whole number from 1');
  return Number(text);
}

/** A list can shrink between requests, so a request for a page past the end gets the last page. */
export function pageOf<Item>(items: readonly Item[], wanted: number): Paged<Item> {
  const page = Math.max(1, Math.min(wanted, Math.ceil(items.length / PAGE_SIZE)));
  const start = (page - 1) * PAGE_SIZE;
  return { items: items.slice(start, start + PAGE_SIZE), total: items.length, page, pageSize: PAGE_SIZE };
}
