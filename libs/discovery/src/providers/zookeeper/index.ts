export { zookeeper } from './zookeeper.js';
export type { ZooKeeperAuthOptions, ZooKeeperOptions } from './zookeeper-options.js';
