import { listsLanes, listsWorkers, withoutLanes, withoutWorkers } from '@rookery/protocol';
import { copyOf } from '@rookery/support';
import type { Origin } from '../registry/change.js';
import { RegistryStartError } from '../settings/start-error.js';

const MAX_REMEMBERED_LENGTH = 64;

export const ROLES = ['read', 'register', 'operate', 'peer'] as const;
export type Role = (typeof ROLES)[number];

/** An issuer's token that has been verified. */
export interface VerifiedToken {
  /** The issuer's name in the settings. */
  readonly issuer: string;
  /** This turns false when the token expires, its key is withdrawn, or its issuer's settings change. */
  readonly isValid: () => boolean;
}

/** An entry of a credential's `apps`. One that is the name of an app's lanes or workers covers those, and not the app. */
interface Pattern {
  readonly parts: readonly string[];
  readonly isForLanesOnly: boolean;
  readonly isForWorkersOnly: boolean;
}

/** Who is calling, and what they may do. */
export class Principal {
  private readonly roles: ReadonlySet<Role>;
  private readonly patterns: readonly Pattern[] | undefined;
  /** Most tokens are for one app, whose every heartbeat would otherwise be matched against the patterns. */
  private firstOwned: string | undefined;

  readonly direct: Origin;
  readonly replicated: Origin;

  /** `name` is absent for a caller who gave no credentials. */
  constructor(
    readonly name: string | undefined,
    roles: readonly Role[],
    apps?: readonly string[],
    readonly token?: VerifiedToken,
  ) {
    this.roles = new Set(roles.length > 0 ? [...roles, 'read'] : []);
    this.patterns = apps?.map((pattern) => ({
      parts: appOf(pattern).toLowerCase().split('*'),
      isForLanesOnly: listsLanes(pattern),
      isForWorkersOnly: listsWorkers(pattern),
    }));
    this.direct = { replicated: false, actor: name };
    this.replicated = { replicated: true, actor: name };
  }

  get isCurrent(): boolean {
    return this.token?.isValid() ?? true;
  }

  /** How many names and patterns the role `register` is held to. */
  get appCount(): number {
    return this.patterns?.length ?? 0;
  }

  has(role: Role): boolean {
    return this.roles.has(role);
  }

  /** Whether this caller may register instances under this app name or VIP. Who owns an app owns its lanes and workers. */
  owns(service: string): boolean {
    if (service === this.firstOwned || this.roles.has('peer')) return true;
    if (!this.roles.has('register')) return false;
    if (!this.patterns) return true;
    // Java clients compare names in upper case and ours in lower, and for some letters the two disagree.
    const [ours, javas] = [service.toLowerCase(), service.toUpperCase().toLowerCase()];
    const isOwned = this.patterns.some(
      (pattern) => covers(pattern, ours) && (javas === ours || covers(pattern, javas)),
    );
    if (isOwned && service.length <= MAX_REMEMBERED_LENGTH) this.firstOwned ??= copyOf(service);
    return isOwned;
  }
}

/** Refuses a limit on apps beside a role that would get round it. `what` names the limit in the settings. */
export function assertAppsHold(what: string, roles: readonly Role[]): void {
  if (roles.includes('register') && !roles.includes('operate') && !roles.includes('peer')) return;
  throw new RegistryStartError(
    `${what} holds only the role register, so it needs that role and neither operate nor peer`,
  );
}

/** Lanes and workers go by their app's name, or a pattern such as `*s` would cover those of every app. */
function covers({ parts, isForLanesOnly, isForWorkersOnly }: Pattern, name: string): boolean {
  if (isForLanesOnly && !listsLanes(name)) return false;
  if (isForWorkersOnly && !listsWorkers(name)) return false;
  return matches(appOf(name), parts);
}

function appOf(name: string): string {
  return withoutWorkers(withoutLanes(name));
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
