import type { Origin } from '../registry/change.js';
import type { Role } from './access.settings.js';

/** Who is calling, and what they may do. */
export class Principal {
  private readonly roles: ReadonlySet<Role>;
  private readonly patterns: readonly (readonly string[])[] | undefined;

  readonly direct: Origin;
  readonly replicated: Origin;

  /** `name` is absent for a caller who gave no credentials. */
  constructor(
    readonly name: string | undefined,
    roles: readonly Role[],
    apps?: readonly string[],
  ) {
    this.roles = new Set(roles.length > 0 ? [...roles, 'read'] : []);
    this.patterns = apps?.map((pattern) => pattern.toLowerCase().split('*'));
    this.direct = { replicated: false, actor: name };
    this.replicated = { replicated: true, actor: name };
  }

  has(role: Role): boolean {
    return this.roles.has(role);
  }

  /** Whether this caller may register instances under this app name or VIP. */
  owns(service: string): boolean {
    if (this.roles.has('peer')) return true;
    if (!this.roles.has('register')) return false;
    if (!this.patterns) return true;
    // Java clients compare names in upper case and ours in lower, and for some letters the two disagree.
    const spellings = [service.toLowerCase(), service.toUpperCase().toLowerCase()];
    return this.patterns.some((parts) => spellings.every((spelling) => matches(spelling, parts)));
  }
}

/** Whether `text` matches a pattern that was split into `parts` at each `*`. */
function matches(text: string, parts: readonly string[]): boolean {
  const [first = '', ...rest] = parts;
  const last = rest.pop();
  if (last === undefined) return text === first;
  if (!text.startsWith(first)) return false;
  let position = first.length;
  for (const part of rest) {
    const index = text.indexOf(part, position);
    if (index < 0) return false;
    position = index + part.length;
  }
  return text.length - position >= last.length && text.endsWith(last);
}
