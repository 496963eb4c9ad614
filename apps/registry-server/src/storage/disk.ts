import { type Layout, RecordFile } from './record-file.js';
import { ReplicaFile } from './replica-file.js';

/** Opens the files of a data folder. The simulation has a disk of its own, on which any write may be a node's last. */
export class Disk {
  replicaFile(path: string): ReplicaFile {
    return new ReplicaFile(path);
  }

  recordFile<Item>(path: string, layout: Layout<Item>): Pick<RecordFile<Item>, 'path' | 'read' | 'write'> {
    return new RecordFile(path, layout);
  }
}
