// Runs an app for each trial on a real ZooKeeper, through doors that take notes, and reports what each app did there.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { pipeline } from 'node:stream';
import { promisify } from 'node:util';
import { zookeeper } from 'nestjs-rookery/zookeeper';
import library from 'node-zookeeper-client';
import { input } from './harness.js';
import { lifeOn, runTrials } from './trials.js';

/** In a connection's first packet, it follows the length, the protocol's version and the last transaction. */
const SESSION_TIMEOUT_AT = 16;

let reached;

const doors = ['usual', 'other'].map((door) =>
  createServer((socket) => {
    pipeline(socket, connect(input.serverPort, '127.0.0.1'), socket, () => {});
    socket.once(
      'data',
      (packet) => (reached = { door, sessionTimeoutMs: packet.readInt32BE(SESSION_TIMEOUT_AT) }),
    );
  }).listen(input.ports[door], '127.0.0.1'),
);
await Promise.all(doors.map((server) => once(server, 'listening')));

const observer = library.createClient(`127.0.0.1:${input.serverPort}`);
observer.connect();
await once(observer, 'connected');
const ask = (method, path) => promisify(observer[method]).call(observer, path);

/** The nodes that have data, but for ZooKeeper's own and the service that is looked up. */
async function nodesUnder(path) {
  const nodes = {};
  for (const name of await ask('getChildren', path || '/')) {
    if (name === 'zookeeper' || name === 'billing') continue;
    const child = `${path}/${name}`;
    const data = await ask('getData', child);
    if (data?.length) {
      const access = (await ask('getACL', child)).map(
        ({ permission, id }) => `${id.scheme} ${id.id} ${permission}`,
      );
      nodes[child] = { record: JSON.parse(data), access };
    }
    Object.assign(nodes, await nodesUnder(child));
  }
  return nodes;
}

await runTrials(async ({ options }) => {
  reached = null;
  const { found, seen: nodes } = await lifeOn(zookeeper(options), () => nodesUnder(''));
  return { reached, found, nodes, count: Object.keys(nodes).length };
});
observer.close();
for (const server of doors) server.close();
