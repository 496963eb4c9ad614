import { Cluster, type ClusterStatus } from './cluster.js';

export class SingleNode extends Cluster {
  readonly status: ClusterStatus = { mode: 'single', members: [] };

  async join(): Promise<void> {}

  tick(): void {}

  reload(): void {}

  async leave(): Promise<void> {}
}
