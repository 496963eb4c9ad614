import { expect, it } from '@jest/globals';
import { Principal } from '../principal.js';
import { Grant, rightsOf } from './grant.js';
import type { GrantSettings } from './issuer-entry.js';

const APPS = ['billing', 'billing-jobs', 'billing-rookery-lanes', 'orders'];
const register = { roles: ['register'] } as const;

/** The roles that the claims get, and which of `APPS` they may register. */
function outcome(grants: GrantSettings[], claims: Record<string, unknown>) {
  const { roles, apps } = rightsOf(
    grants.map((grant) => new Grant('grant', grant)),
    claims,
  );
  const principal = new Principal('someone', roles, apps);
  return [...new Set(roles), ...APPS.filter((app) => principal.owns(app))].join(' ');
}

it.each([
  ['system:serviceaccount:shop:billing', 'register billing billing-rookery-lanes'],
  ['system:serviceaccount:shop:billing-rookery-lanes', 'register billing-rookery-lanes'],
  ['system:serviceaccount:shop:*', ''],
  ['system:serviceaccount:shop:bill*', ''],
  ['system:serviceaccount:shop:', ''],
  ['system:serviceaccount:shop:x:billing', ''],
  ['system:serviceaccount:shop:billing\n', ''],
  ['system:serviceaccount:shop2:billing', ''],
  ['x:system:serviceaccount:shop:billing', ''],
  ['System:serviceaccount:shop:billing', ''],
])('the subject %j gets "%s"', (sub, expected) => {
  expect(outcome([{ subject: 'system:serviceaccount:shop:{app}', ...register }], { sub })).toBe(expected);
});

it.each<[GrantSettings, Record<string, unknown>, string]>([
  [{ subject: 'a.b|c', roles: ['read'] }, { sub: 'a.b|c' }, 'read'],
  [{ subject: 'a.b|c', roles: ['read'] }, { sub: 'axb' }, ''],
  [{ subject: 'sa:*:{app}', ...register }, { sub: 'sa:any:orders' }, 'register orders'],
  [{ subject: '{app}', apps: ['{app}-*'], ...register }, { sub: 'billing' }, 'register billing-jobs'],
  [{ claim: 'groups', value: 'oncall', roles: ['operate'] }, { groups: ['dev', 'oncall'] }, 'operate'],
  [{ claim: 'groups', value: 'oncall', roles: ['operate'] }, { groups: 'not oncall' }, ''],
  [{ claim: 'groups', value: 'oncall', roles: ['operate'] }, { groups: [['oncall']] }, ''],
  [
    { claim: 'scope', value: 'app:{app}', ...register },
    { scope: 'app:orders x app:billing-jobs' },
    'register billing-jobs orders',
  ],
  [
    { claim: 'https://a.example/is.admin', value: 'true', roles: ['operate'] },
    { 'https://a.example/is.admin': true },
    'operate',
  ],
  [
    { claim: '/kubernetes.io/namespace', value: 'ops', roles: ['read'] },
    { 'kubernetes.io': { namespace: 'ops' } },
    'read',
  ],
  [{ claim: '/a~1b/c', value: '*', roles: ['read'] }, { 'a/b': { c: 1 } }, 'read'],
  [{ claim: '/constructor/name', value: '*', roles: ['read'] }, {}, ''],
  [
    { subject: '{app}', claim: 'env', value: 'prod', ...register },
    { sub: 'orders', env: 'prod' },
    'register orders',
  ],
  [{ subject: '{app}', claim: 'env', value: 'prod', ...register }, { sub: 'orders', env: 'test' }, ''],
])('%j gives %j "%s"', (grant, claims, expected) => {
  expect(outcome([grant], claims)).toBe(expected);
});

it.each([
  ['{app}', 'mail', 'mail workers lanes workers-in-lanes'],
  ['{app}', 'mail-rookery-workers', 'workers workers-in-lanes'],
  ['{app}', 'mail-rookery-lanes', 'lanes workers-in-lanes'],
  ['{app}-*', 'mail-rookery', ''],
  ['*s', 'mail', ''],
  ['*-rookery-workers', 'pay', 'workers workers-in-lanes'],
])('the apps %j give the subject %j "%s" of mail', (app, sub, expected) => {
  const names = {
    mail: 'mail',
    workers: 'mail-rookery-workers',
    lanes: 'mail-rookery-lanes',
    'workers-in-lanes': 'mail-rookery-workers-rookery-lanes',
  };
  const { roles, apps } = rightsOf([new Grant('grant', { subject: '{app}', apps: [app], ...register })], {
    sub,
  });
  const principal = new Principal('someone', roles, apps);
  const owned = Object.entries(names).filter(([, name]) => principal.owns(name));
  expect(owned.map(([label]) => label).join(' ')).toBe(expected);
});

it('adds up the grants that match, and one that only reads lifts no limit on apps', () => {
  const grants: GrantSettings[] = [
    { subject: '*', roles: ['read'] },
    { subject: 'app:{app}', ...register },
    { subject: 'app:orders', apps: ['billing-jobs'], ...register },
    { subject: 'app:deployer', ...register },
  ];
  expect(outcome(grants, { sub: 'app:orders' })).toBe('read register billing-jobs orders');
  expect(outcome(grants, { sub: 'app:deployer' })).toBe(`read register ${APPS.join(' ')}`);
  expect(outcome(grants, { sub: 'visitor' })).toBe('read');
});

it.each<[GrantSettings, string]>([
  [register, 'needs a subject or a claim'],
  [{ subject: 'a' }, 'needs roles'],
  [{ claim: 'groups', ...register }, 'needs both claim and value'],
  [{ subject: 'sa:{namespace}:{app}', ...register }, 'has "{namespace}", but the only variable is {app}'],
  [{ subject: '{app}:{app}', ...register }, 'only once'],
  [{ subject: 'a', apps: ['{app}'], ...register }, 'its subject or value must have it too'],
  [{ subject: '*-{app}', ...register }, 'needs a separator'],
  [{ subject: '*:*:*', ...register }, 'at most 2 times'],
  [{ subject: 'sa:{app}', roles: ['register', 'operate'] }, 'neither operate nor peer'],
  [{ subject: 'a', apps: ['billing'], roles: ['peer'] }, 'neither operate nor peer'],
])('%j is refused', (grant, cause) => {
  expect(() => new Grant('grant', grant)).toThrow(cause);
});
