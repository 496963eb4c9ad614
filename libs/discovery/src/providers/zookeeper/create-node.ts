import { RegistryError } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { ACL } from 'node-zookeeper-client';
import type { Connection } from './connection.js';
import { parentOf } from './paths.js';
import { isRefusal, unless } from './refusal.js';

/** An entry as the library returns it. Its type declarations have the wrong name for `permission`. */
interface AclEntry {
  readonly permission: number;
  readonly id: { readonly scheme: string; readonly id: string };
}

/** The server deletes a parent node that Spring created once it is empty, which may be just after it was found. */
const ATTEMPTS = 3;

/**
 * Creates an ephemeral node with its data in one step, and the parents that it lacks.
 * Resolves with `false` if the node exists.
 */
export async function createEphemeral(
  connection: Connection,
  path: string,
  data: Buffer,
  username: string | undefined,
): Promise<boolean> {
  const create = async (at: string, attempt: number = 1): Promise<boolean> => {
    const { EPHEMERAL, PERSISTENT } = connection.library.CreateMode;
    const isLeaf = at === path;
    try {
      const acl = await aclUnder(connection, parentOf(at), isLeaf, username);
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
 * ZooKeeper's nodes inherit nothing, and Spring loses a service for one node that it may not read. So a folder gets
 * its parent's access, and an instance's node can be read by those who may read its folder. It can be changed with
 * this app's credentials, or if there are none, by those who may add to the folder.
 */
async function aclUnder(
  connection: Connection,
  parent: string,
  isLeaf: boolean,
  username: string | undefined,
): Promise<ACL[]> {
  const { ACL, Id, Permission } = connection.library;
  const { READ, WRITE, CREATE, ALL } = Permission;
  const entries = (await connection.request<unknown>(parent, (client, done) =>
    client.getACL(parent, done),
  )) as AclEntry[];
  const isPublic = entries.some(({ permission, id }) => id.scheme === 'world' && permission & READ);
  const inherited = entries.flatMap(({ permission, id: { scheme, id } }) => {
    const granted = isLeaf
      ? (permission & READ) | (!username && permission & CREATE ? WRITE : 0)
      : permission;
    // The server shows a digest only to the node's administrators.
    if (scheme !== 'digest' || !id.endsWith(':x'))
      return granted ? [new ACL(granted, new Id(scheme, id))] : [];
    if (!granted || id === `${username}:x` || (isLeaf && isPublic)) return [];
    throw new RegistryError(
      `A new node under ${quote(parent)} would shut out its other users, whom ZooKeeper names only to its ` +
        "administrators. Give this app's user the ADMIN permission there",
      403,
    );
  });
  return username ? [new ACL(ALL, new Id('auth', '')), ...inherited] : inherited;
}
