// Reads what a request for a list asks for.
import type { InstanceStatus } from '@rookery/protocol';
import { HttpError } from '../common/http-error.js';
import { optionalStatusParam } from '../eureka-api/request-values.js';
import type { Call } from '../http/call.js';
import type { Query } from '../http/query.js';
import type { Condition, HealthFilter } from './views.js';

const MAX_SEARCH_LENGTH = 200;
const CONDITIONS: readonly Condition[] = ['healthy', 'silent', 'connection-lost', 'check-failed'];
const HEALTH_FILTERS: readonly HealthFilter[] = ['attention', 'unavailable', 'degraded', 'healthy'];

export interface ListFilter {
  readonly app: string | undefined;
  /** The search as it was typed. `termsOf` reads it. */
  readonly search: string;
  readonly status: InstanceStatus | undefined;
  readonly condition: Condition | undefined;
  readonly zone: string | undefined;
  /** Only the instances that the drain of this name holds match. */
  readonly drain: string | undefined;
  /** If this is set, only the instances that self-preservation keeps from eviction match. */
  readonly isHeld: boolean;
  /** This filter applies to the list of services alone. */
  readonly health: HealthFilter | undefined;
}

export function filterOf(call: Call): ListFilter {
  const { query } = call;
  return {
    app: query.get('app')?.toUpperCase(),
    search: searchParam(query),
    status: optionalStatusParam(call, 'status'),
    condition: choiceParam(query, 'condition', CONDITIONS),
    zone: query.get('zone') ?? undefined,
    drain: query.get('drain') ?? undefined,
    isHeld: query.get('held') === 'true',
    health: choiceParam(query, 'health', HEALTH_FILTERS),
  };
}

export function searchWords(query: Query): string[] {
  return searchParam(query).toLowerCase().match(/\S+/g) ?? [];
}

export function hasWords(text: string, words: readonly string[]): boolean {
  const lowerCase = text.toLowerCase();
  return words.every((word) => lowerCase.includes(word));
}

function searchParam(query: Query): string {
  const text = query.get('q') ?? '';
  if (text.length > MAX_SEARCH_LENGTH)
    throw new HttpError(400, `A search may have at most ${MAX_SEARCH_LENGTH} characters`);
  return text;
}

function choiceParam<Choice extends string>(
  query: Query,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const text = query.get(name);
  const choice = choices.find((one) => one === text);
  if (text !== null && !choice) throw new HttpError(400, `${name} must be one of ${choices.join(', ')}`);
  return choice;
}
