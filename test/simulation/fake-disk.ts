// A data folder in memory, under the real storage code and in the real formats.
import type { Disk } from '../../apps/registry-server/src/storage/disk.js';
import { type Layout, readRecords, recordLines } from '../../apps/registry-server/src/storage/record-file.js';
import type { ReplicaFile } from '../../apps/registry-server/src/storage/replica-file.js';
import { APPENDABLE, blockLines, readLines } from '../../apps/registry-server/src/storage/replica-lines.js';

export type Folder = Map<string, { text: string; modifiedAtMs: number }>;

export class FakeDisk implements Disk {
  constructor(
    private readonly folder: Folder,
    private readonly wallMs: () => number,
    /** Resolves when a write may take effect, or never if the node is killed first. */
    private readonly turn: () => Promise<void>,
  ) {}

  replicaFile(path: string): ReplicaFile {
    return {
      path,
      read: async (take) => {
        const { text, modifiedAtMs } = this.open(path);
        const reading = await readLines(linesOf(text), (replica, header) =>
          take(replica, { header, modifiedAtMs }),
        );
        return reading.kind === 'read' ? { ...reading, modifiedAtMs } : reading;
      },
      write: (format, anchor, replicas) => this.write(path, blockLines(format, anchor, replicas)),
      append: (anchor, replicas) =>
        this.write(path, [this.open(path).text, ...blockLines(APPENDABLE, anchor, replicas)]),
      touch: async () => void (this.open(path).modifiedAtMs = this.wallMs()),
    };
  }

  recordFile<Item>(path: string, layout: Layout<Item>) {
    return {
      path,
      read: async () => readRecords(this.open(path).text, layout),
      write: () => this.write(path, recordLines(layout)),
    };
  }

  private open(path: string) {
    const file = this.folder.get(path);
    if (!file) throw Object.assign(new Error('no such file'), { code: 'ENOENT' });
    return file;
  }

  private async write(path: string, lines: Iterable<string>) {
    const text = [...lines].join('');
    await this.turn();
    this.folder.set(path, { text, modifiedAtMs: this.wallMs() });
  }
}

async function* linesOf(text: string) {
  yield* text.trimEnd().split('\n');
}
