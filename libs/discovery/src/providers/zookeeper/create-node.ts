import type { ACL } from 'node-zookeeper-client';
import type { Connection } from './connection.js';
import { parentOf } from './paths.js';
import { isRefusal, unless } from './refusal.js';

/** The library's declarations have another name for `permission`. */
interface AclEntry {
  readonly permission: number;
  readonly id: { readonly scheme: string; readonly id: string };
}

/** The server deletes a parent of Spring's when it is empty, which may be just after it was found. */
const ATTEMPTS = 3;

/**
 * Creates an ephemeral node with its data in one step, and the parents that it lacks.
 * Resolves with `false` if the node exists.
 */
export async function createEphemeral(
  connection: Connection,
  path: string,
  data: Buffer,
  hasCredentials: boolean,
): Promise<boolean> {
  const create = async (at: string, attempt: number = 1): Promise<boolean> => {
    const { EPHEMERAL, PERSISTENT } = connection.library.CreateMode;
    const isLeaf = at === path;
    try {
      const acl = await aclUnder(connection, parentOf(at), { isLeaf, hasCredentials });
      const request = connection.request<string>(at, (client, done) =>
        client.create(at, isLeaf ? data : Buffer.alloc(0), acl, isLeaf ? EPHEMERAL : PERSISTENT, done),
      );
      return (await unless(request, 'NODE_EXISTS')) !== undefined;
    } catch (error) {
      if (!isRefusal(error, 'NO_NODE') || attempt === ATTEMPTS) throw error;
      await create(parentOf(at));
      return create(at, attempt + 1);
    }
  };
  return create(path);
}

/**
 * ZooKeeper's nodes inherit nothing, and Spring loses a service for one node that it may not read. So whoever may
 * read the parent may read the new node, and nobody else. With credentials, only they may change an instance's.
 */
async function aclUnder(
  connection: Connection,
  parent: string,
  { isLeaf, hasCredentials }: { readonly isLeaf: boolean; readonly hasCredentials: boolean },
): Promise<ACL[]> {
  const { ACL, Id, Permission } = connection.library;
  const anyone = new Id('world', 'anyone');
  const request = connection.request<unknown>(parent, (client, done) => client.getACL(parent, done));
  const entries = ((await unless(request, 'NO_AUTH')) as AclEntry[] | undefined) ?? [
    { permission: Permission.READ, id: anyone },
  ];
  const allowed = isLeaf && hasCredentials ? Permission.READ : Permission.ALL;
  const inherited = entries.flatMap(({ permission, id: { scheme, id } }) => {
    // The server shows a digest only to the parent's administrators. Its owner must still be able to read.
    const isMasked = scheme === 'digest' && id.endsWith(':x');
    const granted = permission & (isMasked ? Permission.READ : allowed);
    return granted === 0 ? [] : [new ACL(granted, isMasked ? anyone : new Id(scheme, id))];
  });
  if (hasCredentials) return [new ACL(Permission.ALL, new Id('auth', '')), ...inherited];
  // With none, this app is anyone too, and must be able to change its own node.
  return isLeaf ? [new ACL(Permission.WRITE, anyone), ...inherited] : inherited;
}
