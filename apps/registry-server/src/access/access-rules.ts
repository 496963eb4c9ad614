import type { Principal } from './principal.js';

/** Who may use a route. An `owner` may register instances of the app in the path. */
export type Access = 'anyone' | 'reader' | 'owner' | 'ownerOrOperator' | 'operator' | 'peer';
export type Guarded = Exclude<Access, 'anyone'>;

const RULES: Readonly<Record<Access, (principal: Principal, app: string) => boolean>> = {
  anyone: () => true,
  reader: (principal) => principal.has('read'),
  owner: (principal, app) => principal.owns(app),
  ownerOrOperator: (principal, app) => principal.has('operate') || principal.owns(app),
  operator: (principal) => principal.has('operate'),
  peer: (principal) => principal.has('peer'),
};

/** What a caller lacks who fails the rule. */
export const SHORTFALLS: Readonly<Record<Guarded, string>> = {
  reader: 'lacks the role read',
  owner: 'may not register that app',
  ownerOrOperator: 'may not register that app, and lacks the role operate',
  operator: 'lacks the role operate',
  peer: 'lacks the role peer',
};

export function isAllowed(principal: Principal, access: Access, app: string): boolean {
  return RULES[access](principal, app);
}
