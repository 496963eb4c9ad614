import { hash, randomBytes } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { basicAuthorization } from '@rookery/protocol';
import { decodeText, messageOf, quote } from '@rookery/support';
import { type FileVersions, versionsOf } from '../settings/file-watch.js';
import { readNamedFile } from '../settings/named-file.js';
import { RegistryStartError } from '../settings/start-error.js';
import { type AccessSettings, hasCredentials, SPRING_USER, type UserSettings } from './access.settings.js';
import { withUsualScheme } from './authorization-header.js';
import { assertAppsHold, Principal, type Role, ROLES } from './principal.js';

const SPRING_PASSWORD = 'spring.security.user.password';

/**
 * Says which configured user an `Authorization` header belongs to. It looks up a salted digest of the header, so the
 * time that it takes does not depend on how much of a secret was guessed, nor on how many there are.
 */
export class Credentials {
  private readonly salt = randomBytes(16).toString('hex');
  private readonly byDigest = new Map<string, Principal>();
  /** The last header of each connection. A client repeats one header, and the digest shows in a heartbeat's cost. */
  private readonly lastAccepted = new WeakMap<Socket, { header: string; principal: Principal }>();
  private readonly usernames = new Set<string>();

  readonly files: FileVersions;
  readonly anonymous: Principal;
  /** No credential is set, so everyone may do everything. */
  readonly isOpen: boolean;

  /** Reads the files that the settings name. Throws a `RegistryStartError` if a credential cannot be used. */
  constructor(settings: AccessSettings) {
    this.files = versionsOf(credentialFiles(settings));
    this.addSpringUser(settings);
    for (const [name, user] of Object.entries(settings['rookery.auth.users'] ?? {})) this.addUser(name, user);
    this.isOpen = !hasCredentials(settings);
    const roles = settings['rookery.auth.anonymous-read'] ? (['read'] as const) : [];
    this.anonymous = new Principal(undefined, this.isOpen ? ROLES : roles);
  }

  someUserHas(role: Role): boolean {
    return [...this.byDigest.values()].some((user) => user.has(role));
  }

  /** Gives `undefined` if the header matches no credential. */
  identify({ headers: { authorization: header }, socket }: IncomingMessage): Principal | undefined {
    if (header === undefined || this.isOpen) return this.anonymous;
    const last = this.lastAccepted.get(socket);
    if (last && isSameSecret(header, last.header)) return last.principal;

    const principal =
      this.byDigest.get(this.digest(header)) ?? this.byDigest.get(this.digest(withUsualScheme(header)));
    if (principal) this.lastAccepted.set(socket, { header, principal });
    return principal;
  }

  /** Says why a header matches no credential. Only a configured user is named, as any other name may be a password. */
  faultOf(header: string): string {
    const [scheme, encoded = ''] = withUsualScheme(header).split(' ', 2);
    if (scheme === 'Bearer') return 'the token is unknown';
    if (scheme !== 'Basic') return 'the Authorization header is neither Basic nor Bearer';
    const pair = Buffer.from(encoded, 'base64');
    const name = [pair.toString(), pair.toString('latin1')]
      .map((text) => text.split(':', 1)[0] ?? '')
      .find((given) => this.usernames.has(given));
    return name === undefined ? 'the user name is unknown' : `the password for ${quote(name)} is wrong`;
  }

  private addSpringUser(settings: AccessSettings): void {
    const name = settings['spring.security.user.name'];
    const password = settings[SPRING_PASSWORD]?.replace(/^\{noop\}/, '');
    if (password === undefined && name === undefined) return;
    if (!password) throw new RegistryStartError(`spring.security.user.name needs ${SPRING_PASSWORD}`);
    if (password === settings[SPRING_PASSWORD] && /^\{.+\}/.test(password)) {
      throw new RegistryStartError(`${SPRING_PASSWORD} is hashed, and Rookery needs the password itself`);
    }
    const username = name ?? SPRING_USER;
    this.addBasic('spring.security.user', username, password, new Principal(username, ROLES));
  }

  private addUser(name: string, user: UserSettings): void {
    const key = `rookery.auth.users.${name}`;
    const { roles = [], apps, username = name } = user;
    const password = secretOf(key, 'password', user);
    const token = secretOf(key, 'token', user);
    if (roles.length === 0) throw new RegistryStartError(`${key} needs roles`);
    if (password === undefined && token === undefined)
      throw new RegistryStartError(`${key} needs a password or a token`);
    if (apps) assertAppsHold(`${key}.apps`, roles);
    if (token !== undefined && !/^[\x21-\x7e]+$/.test(token))
      throw new RegistryStartError(`${key}: a token must be ASCII with no spaces`);

    const principal = new Principal(name, roles, apps);
    if (password !== undefined) this.addBasic(key, username, password, principal);
    if (token !== undefined) this.add(key, `Bearer ${token}`, principal);
  }

  private addBasic(key: string, username: string, password: string, principal: Principal): void {
    this.usernames.add(username);
    const pair = `${username}:${password}`;
    this.add(key, basicAuthorization(username, password), principal);
    // Java's clients encode in Latin-1 what others encode in UTF-8.
    const inLatin1 = Buffer.from(pair, 'latin1');
    if (inLatin1.toString('latin1') === pair)
      this.add(key, `Basic ${inLatin1.toString('base64')}`, principal);
  }

  private add(key: string, header: string, principal: Principal): void {
    const digest = this.digest(header);
    const owner = this.byDigest.get(digest) ?? principal;
    if (owner !== principal) throw new RegistryStartError(`${key} has the same credentials as ${owner.name}`);
    this.byDigest.set(digest, principal);
  }

  private digest(header: string): string {
    return hash('sha256', this.salt + header, 'base64');
  }
}

function credentialFiles(settings: AccessSettings): string[] {
  return Object.values(settings['rookery.auth.users'] ?? {})
    .flatMap((user) => [user['password-file'], user['token-file']])
    .filter((location) => location !== undefined);
}

/** Compares in constant time, because behind a proxy the connection's last header may be someone else's. */
function isSameSecret(given: string, known: string): boolean {
  let difference = given.length ^ known.length;
  for (let index = 0; index < given.length; index++)
    difference |= given.charCodeAt(index) ^ known.charCodeAt(index % known.length);
  return difference === 0;
}

function secretOf(key: string, kind: 'password' | 'token', user: UserSettings): string | undefined {
  const fileKey = `${key}.${kind}-file`;
  const path = user[`${kind}-file`];
  if (path === undefined) return user[kind];
  if (user[kind] !== undefined) throw new RegistryStartError(`${key} has both ${kind} and ${kind}-file`);

  const bytes = readNamedFile(fileKey, path);
  let lines: string[];
  try {
    lines = decodeText(bytes)
      .split(/[\r\n]+/)
      .filter((line) => line.trim() !== '');
  } catch (error) {
    throw new RegistryStartError(`${fileKey}: ${messageOf(error)}`);
  }
  if (lines.length !== 1)
    throw new RegistryStartError(`${fileKey} must name a file of one line, but ${path} has ${lines.length}`);
  return lines[0]?.trim();
}
