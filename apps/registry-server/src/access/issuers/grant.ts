import { isPlainObject, quote } from '@rookery/support';
import { RegistryStartError } from '../../settings/start-error.js';
import { assertAppsHold, type Role } from '../principal.js';
import type { GrantSettings } from './issuer-entry.js';

const APP = '{app}';
/** What `{app}` may stand for. It has no `*`, so a claim can never become a pattern, and no separator of a subject. */
const APP_NAME = '([\\w.-]+)';
const MAX_CLAIM_LENGTH = 512;
/** These two bound the work of matching a claim, and the memory of a token that is remembered. */
const MAX_WILDCARDS = 2;
const MAX_APPS = 32;
/** OAuth writes these lists as one text, with spaces between the items. */
const SPACED_CLAIMS = ['scope', 'scp'];

export type Claims = Readonly<Record<string, unknown>>;

/** What a token may do. With no `apps`, the role `register` holds for every app. */
export interface Rights {
  readonly roles: readonly Role[];
  readonly apps?: readonly string[];
}

interface Condition {
  readonly path: readonly string[];
  readonly pattern: RegExp;
}

/** Gives roles to the tokens whose claims match all of its conditions. */
export class Grant {
  private readonly conditions: Condition[] = [];
  private readonly rights: Rights;

  /** Throws a `RegistryStartError` that names `key`, if the grant would not do what it seems to. */
  constructor(key: string, { subject, claim, value, roles = [], apps }: GrantSettings) {
    const refuse = (problem: string): never => {
      throw new RegistryStartError(`${key} ${problem}`);
    };
    if ((claim === undefined) !== (value === undefined)) refuse('needs both claim and value, or neither');
    const patterns = [subject, value].filter((pattern) => pattern !== undefined);
    if (patterns.length === 0) refuse('needs a subject or a claim');
    if (roles.length === 0) refuse('needs roles');

    const stray = /\{(?!app\})[^{}]*\}/.exec([...patterns, ...(apps ?? [])].join(' '));
    if (stray) refuse(`has ${quote(stray[0])}, but the only variable is ${APP}`);
    if (patterns.some((pattern) => pattern.split('*').length > MAX_WILDCARDS + 1))
      refuse(`may have * at most ${MAX_WILDCARDS} times in a pattern`);
    const variables = patterns.join(' ').split(APP).length - 1;
    if (variables > 1) refuse(`may have ${APP} only once in its subject and value`);
    if (variables === 0 && apps?.some((app) => app.includes(APP)))
      refuse(`has ${APP} in its apps, so its subject or value must have it too`);
    if (patterns.some((pattern) => /\*[\w.-]*\{app\}|\{app\}[\w.-]*\*/.test(pattern)))
      refuse(`needs a separator such as : or / between * and ${APP}, to tell where the app's name ends`);

    this.rights = { roles, apps: apps ?? (variables > 0 ? [APP] : undefined) };
    if (this.rights.apps) assertAppsHold(apps ? `${key}.apps` : `${key}: ${APP}`, roles);
    if (subject !== undefined) this.conditions.push({ path: ['sub'], pattern: compile(subject) });
    if (claim !== undefined && value !== undefined)
      this.conditions.push({ path: pathTo(claim), pattern: compile(value) });
  }

  /** Gives `undefined` if the claims do not match. */
  rightsOf(claims: Claims): Rights | undefined {
    const matches = this.conditions.map(({ path, pattern }) =>
      valuesAt(claims, path)
        .map((value) => pattern.exec(value))
        .filter((match) => match !== null),
    );
    if (matches.some((found) => found.length === 0)) return undefined;
    const names = matches.flat().flatMap(([, name]) => name ?? []);
    const expand = (app: string): string | string[] =>
      app.includes(APP) ? names.slice(0, MAX_APPS).map((name) => app.replaceAll(APP, name)) : app;
    return { roles: this.rights.roles, apps: this.rights.apps?.flatMap(expand) };
  }
}

/** The sum of all the grants that the claims match. */
export function rightsOf(grants: readonly Grant[], claims: Claims): Rights {
  const granted = grants.flatMap((grant) => grant.rightsOf(claims) ?? []);
  const toRegister = granted.filter(({ roles }) => roles.includes('register'));
  return {
    roles: granted.flatMap(({ roles }) => roles),
    apps: toRegister.every(({ apps }) => apps) ? toRegister.flatMap(({ apps = [] }) => apps) : undefined,
  };
}

function compile(pattern: string): RegExp {
  const source = pattern.replace(/\{app\}|[^\w]/g, (part) =>
    part === APP ? APP_NAME : part === '*' ? '.*' : `\\${part}`,
  );
  return new RegExp(`^${source}$`, 's');
}

/** A claim's own name may have dots and slashes, so only a leading slash begins a JSON pointer (RFC 6901). */
function pathTo(claim: string): string[] {
  if (!claim.startsWith('/')) return [claim];
  return claim
    .slice(1)
    .split('/')
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}

function valuesAt(claims: Claims, path: readonly string[]): string[] {
  const claim = path.reduce<unknown>(
    (parent, step) => (isPlainObject(parent) && Object.hasOwn(parent, step) ? parent[step] : undefined),
    claims,
  );
  const isSpaced = typeof claim === 'string' && SPACED_CLAIMS.includes(path.join('/'));
  return (isSpaced ? claim.split(' ') : [claim].flat())
    .filter((item) => ['string', 'number', 'boolean'].includes(typeof item))
    .map(String)
    .filter((item) => item.length <= MAX_CLAIM_LENGTH);
}
