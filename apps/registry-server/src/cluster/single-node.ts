import { Cluster, type ClusterStatus } from './cluster.js';

export class SingleNode extends Cluster {
  readonly status: ClusterStatus = { mode: 'single', members: [] };

  async join(): Promise<void> {}

  tick(): void {}

  prepareReload(): () => void {
    return () => {};
  }

  async leave(): Promise<void> {}
}
