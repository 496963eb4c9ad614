import { appendFile, cp, mkdir, readdir, readFile, rm, stat, utimes, writeFile } from 'node:fs/promises';
import { connect } from 'node:net';
import { join } from 'node:path';
import { describe, expect, it, jest } from '@jest/globals';
import { leaseTerms } from '@rookery/protocol';
import { ReplicaFile } from '../../apps/registry-server/src/storage/replica-file.js';
import { onCleanup, temporaryFolder } from '../support/cleanup.js';
import { ready } from '../support/clusters.js';
import { eventually } from '../support/eventually.js';
import { freePort, ROOT, serveRookery } from '../support/processes.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { JSON_HEADERS, Wire } from '../support/wire.js';

async function aDisk() {
  const parent = await temporaryFolder();
  const folder = join(parent, '0');
  await mkdir(folder);
  const serve = async (...flags: string[]) => {
    const program = await serveRookery([`--rookery.data-dir=${parent}`, ...flags]);
    return Object.assign(program, { wire: new Wire(program.url) });
  };
  return {
    parent,
    folder,
    snapshot: join(folder, 'snapshot.jsonl'),
    overrides: join(folder, 'overrides.jsonl'),
    serve,
    start: () => aRegistry({ 'rookery.data-dir': parent }),
  };
}

const storageStatus = async (wire: Wire) => (await wire.json('/actuator/health')).components.storage.status;

const withLastStamp = (field: string) => (text: string) =>
  text.replace(new RegExp(`(?<="${field}":")\\d+`), '8999999999999999');

/** Makes every write to the disk wait until the returned function is called. */
function stallDisk() {
  let release = () => {};
  const released = new Promise<void>((resolve) => (release = resolve));
  const write = jest.spyOn(ReplicaFile.prototype, 'write');
  write.mockImplementation(async function (this: ReplicaFile, ...args) {
    await released;
    return this.write(...args);
  });
  const resume = () => {
    write.mockRestore();
    release();
  };
  onCleanup(resume);
  return resume;
}

describe('a call on the status route', () => {
  it('is in force at once, but is answered only when it is on the disk', async () => {
    const disk = await aDisk();
    const { wire } = await disk.start();
    await wire.register(aRecord('a', '1'));
    for (const [method, query, status] of [
      ['PUT', '?value=OUT_OF_SERVICE', 'OUT_OF_SERVICE'],
      ['DELETE', '', 'UP'],
    ] as const) {
      const resumeDisk = stallDisk();
      let isAnswered = false;
      const answer = wire.statusOf(method, `apps/a/1/status${query}`).finally(() => (isAnswered = true));
      await eventually(async () => expect(await wire.instances()).toMatchObject([{ status }]));
      // An answer that had been sent would arrive before that of a later request.
      await wire.instance('a', '1');
      expect(isAnswered).toBe(false);

      resumeDisk();
      expect(await answer).toBe(200);
      const [, line = ''] = (await readFile(join(disk.folder, 'overrides.jsonl'), 'utf8')).split('\n');
      expect(JSON.parse(line).ruling.status).toBe(status);
    }
  });
});

describe('draining a fleet', () => {
  const FLEET = 40;

  async function aDrainedFleet() {
    const disk = await aDisk();
    const node = await disk.start();
    let [written, last] = [0, { ino: -1, size: 0 }];
    for (let index = 0; index < FLEET; index++) {
      await node.wire.register(aRecord('a', `${index}`));
      expect(await node.wire.statusOf('PUT', `apps/a/${index}/status?value=OUT_OF_SERVICE`)).toBe(200);
      const now = await stat(disk.overrides);
      written += now.size - (now.ino === last.ino ? last.size : 0);
      last = now;
    }
    return { ...node, disk, timesWritten: written / last.size };
  }

  /** A node on the overrides as they are now, as if it had been killed before any snapshot. */
  async function afterCrash(overrides: string, lastWords = '') {
    const disk = await aDisk();
    await cp(overrides, disk.overrides);
    await appendFile(disk.overrides, lastWords);
    return { ...(await disk.start()), disk };
  }

  it('writes each instance a few times, and leaves format 1 on a clean stop', async () => {
    const { timesWritten, close, disk } = await aDrainedFleet();
    expect(timesWritten).toBeLessThan(4);
    await close();
    expect(await readFile(disk.overrides, 'utf8')).toMatch(/^\{"format":1,.*\{"count":40\}\n$/s);
  });

  it('keeps every answered call through a crash in the middle of the next, and through another', async () => {
    const { wire, disk } = await aDrainedFleet();
    await wire.send('DELETE', 'apps/a/0');
    await wire.send('DELETE', 'apps/a/1/status');
    const second = await afterCrash(disk.overrides, '{"app":"A","id":"2","rul');
    expect(await second.wire.state()).toEqual(await wire.state());
    expect((await readdir(second.disk.folder)).join()).not.toContain('damaged');

    await second.wire.send('DELETE', 'apps/a/2/status');
    const third = await afterCrash(second.disk.overrides);
    expect(await third.wire.state()).toEqual(await second.wire.state());
  });

  it('writes all of the file again if it has been removed', async () => {
    const { wire, disk } = await aDrainedFleet();
    await rm(disk.overrides);
    expect(await wire.statusOf('DELETE', 'apps/a/1/status')).toBe(200);
    expect(await (await afterCrash(disk.overrides)).wire.state()).toEqual(await wire.state());
  });
});

describe('a restart', () => {
  it('after kill -9 keeps each override and removal that was answered with 200', async () => {
    const [cwd, port] = [await temporaryFolder(), await freePort()];
    const wire = new Wire(`http://127.0.0.1:${port}/eureka`);
    const serve = () => serveRookery([`--server.port=${port}`], { cwd });
    let server = await serve();
    await wire.register(aRecord('a', '1'));
    for (const [method, query, status] of [
      ['PUT', '?value=OUT_OF_SERVICE', 'OUT_OF_SERVICE'],
      ['DELETE', '', 'UP'],
    ] as const) {
      expect(await wire.statusOf(method, `apps/a/1/status${query}`)).toBe(200);
      await server.stop('SIGKILL');
      server = await serve();
      await wire.register(aRecord('a', '1'));
      expect(await wire.instances()).toMatchObject([{ status }]);
    }
    expect(await readdir(join(cwd, '.rookery'))).toEqual([`${port}`]);
  });

  it('restores the registry, and gives each instance one lease to renew in, however many fail to', async () => {
    const disk = await aDisk();
    const first = await disk.start();
    await first.wire.register(aRecord('a', 'lasting', { metadata: { é: '\n"\u2028' } }));
    await first.wire.register(aRecord('a', 'cancelled'));
    await first.wire.send('DELETE', 'apps/a/cancelled');
    for (let index = 0; index < 8; index++)
      await first.wire.register(aRecord('dead', `${index}`, { leaseInfo: leaseTerms(1, 3) }));
    const before = await first.wire.state();
    await first.close();
    expect(await readFile(disk.snapshot, 'utf8')).not.toContain('\u2028');

    const { wire } = await disk.start();
    expect(await wire.state()).toEqual(before);
    expect(await wire.statusOf('PUT', 'apps/a/lasting?lastDirtyTimestamp=1000')).toBe(200);
    await eventually(async () => expect(await wire.instances()).toHaveLength(1));
  });

  it('from an old snapshot restores no instance, and an override waits for its own, even through another restart', async () => {
    const disk = await aDisk();
    const first = await disk.start();
    await first.wire.register(aRecord('a', '1'));
    await first.wire.send('PUT', 'apps/a/1/status?value=OUT_OF_SERVICE');
    await first.close();
    for (const name of await readdir(disk.folder)) await utimes(join(disk.folder, name), 1, 1);
    await (await disk.start()).close();

    const { wire } = await disk.start();
    expect(await wire.instances()).toEqual([]);
    await wire.register(aRecord('a', '1'));
    expect(await wire.instances()).toMatchObject([{ status: 'OUT_OF_SERVICE' }]);
  });

  it('opens format 1', async () => {
    const disk = await aDisk();
    await cp(join(ROOT, 'test/e2e/fixtures/format-1'), disk.folder, { recursive: true });
    const { wire } = await disk.start();
    expect(await wire.state()).toEqual([
      'BILLING drained OUT_OF_SERVICE OUT_OF_SERVICE {"management.port":"8080"}',
      'ORDERS plain UP UNKNOWN {"management.port":"8080","note":"é"}',
    ]);
    await wire.send('DELETE', 'apps/billing/drained/status');
    expect((await wire.instance('billing', 'drained')).status).toBe('STARTING');
  });
});

describe('the data folder', () => {
  it('is waited for while the node that has it stops, and keeps even a cancel that found nothing', async () => {
    const disk = await aDisk();
    const first = await disk.start();
    await first.wire.register(aRecord('a', '1'));
    await eventually(async () => expect(await readFile(disk.snapshot, 'utf8')).toContain('"record"'));
    await first.wire.send('DELETE', 'apps/a/unknown');
    const unfinished = connect(first.port, '127.0.0.1').resume();
    await new Promise((resolve) =>
      unfinished.write('POST /eureka/apps/a HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\n\r\n', resolve),
    );
    await first.wire.listing();

    const [, second] = await Promise.all([first.close(), disk.start()]);
    expect(await second.wire.instances()).toHaveLength(1);
    expect(await readFile(disk.snapshot, 'utf8')).toContain('"id":"unknown","cancelledAt"');
  });

  it('is not shared by two nodes', async () => {
    const disk = await aDisk();
    const nodes = [await disk.start(), await disk.start()];
    await Promise.all(nodes.map(({ wire }, index) => wire.register(aRecord('a', `${index}`))));
    await Promise.all(nodes.map(({ close }) => close()));
    expect(await (await disk.start()).wire.instances()).toMatchObject([{ instanceId: '0' }]);
    expect(await (await disk.start()).wire.instances()).toMatchObject([{ instanceId: '1' }]);
  });

  it('keeps what is left of a snapshot that is cut short, says so, and waits as if it were empty', async () => {
    const disk = await aDisk();
    const whole = await readFile(join(ROOT, 'test/e2e/fixtures/format-1/snapshot.jsonl'), 'utf8');
    const cut = whole.slice(0, whole.lastIndexOf('"record"'));
    await writeFile(disk.snapshot, cut);
    const server = await disk.serve('--rookery.wait-when-empty-ms=1');
    const [, copy = ''] = await server.printed(
      /snapshot.jsonl is cut short.* may be partial.* copy in (\S+)/,
    );
    await server.printed(/may be partial, so reads wait 1 ms/);
    await ready(server.wire);
    expect(await readFile(copy, 'utf8')).toBe(cut);
    expect(await server.wire.instances()).toMatchObject([{ instanceId: 'plain' }]);
  });

  it.each([
    ['is cut short', (text: string) => text.slice(0, text.lastIndexOf('{"count"'))],
    ['has a garbled header', (text: string) => text.replace('"clock"', '"clo\0')],
    ['has no header', (text: string) => text.slice(text.indexOf('\n') + 1)],
  ])('keeps the overrides in a file that %s', async (_name, damage) => {
    const disk = await aDisk();
    const whole = await readFile(join(ROOT, 'test/e2e/fixtures/format-1/overrides.jsonl'), 'utf8');
    await writeFile(disk.overrides, damage(whole));
    const { wire } = await disk.start();
    expect(await wire.instances()).toMatchObject([{ instanceId: 'drained', status: 'OUT_OF_SERVICE' }]);
    expect((await readdir(disk.folder)).join()).toContain('overrides.jsonl.damaged-');
  });

  it.each([
    ['garbled', (text: string) => text.replace('"record"', '"rec\0'), ['drained']],
    ['a garbled header', (text: string) => text.replace('"clock"', '"clo\0'), ['drained', 'plain']],
    ['a header from centuries ahead', withLastStamp('clock'), ['drained', 'plain']],
    ['a record from centuries ahead', withLastStamp('editedAt'), ['drained']],
    ['a cancel with no id', (text: string) => text.replace('"id":"gone"', '"id":""'), ['drained', 'plain']],
  ])('loses only the line that is %s, and keeps a copy of the file', async (_name, damage, ids) => {
    const disk = await aDisk();
    const damaged = damage(await readFile(join(ROOT, 'test/e2e/fixtures/format-1/snapshot.jsonl'), 'utf8'));
    await writeFile(disk.snapshot, damaged);
    const { wire } = await disk.start();
    expect((await wire.instances()).map(({ instanceId }) => instanceId).sort()).toEqual(ids);
    const copy = (await readdir(disk.folder)).find((name) => name.includes('.damaged-'));
    expect(await readFile(join(disk.folder, copy!), 'utf8')).toBe(damaged);
  });

  it("takes no peer's cancel that it could not read back", async () => {
    const disk = await aDisk();
    const { wire, close } = await disk.start();
    const replicationList = [{ appName: 'A' }, { id: '1' }, { appName: 'A', id: '1' }].map((key) => ({
      action: 'Cancel',
      ...key,
    }));
    const body = JSON.stringify({ replicationList });
    const { text } = await wire.send('POST', 'peerreplication/batch', { headers: JSON_HEADERS, body });
    expect(JSON.parse(text).responseList).toEqual([400, 400, 404].map((statusCode) => ({ statusCode })));
    await close();
    expect(await readFile(disk.snapshot, 'utf8')).toContain('{"count":1}');
  });

  it("takes no peer's clock after which it could not read its own", async () => {
    const disk = await aDisk();
    const { wire, close } = await disk.start();
    const body = JSON.stringify({ clock: '8999999999999999-other' });
    expect(await wire.statusOf('POST', 'ext/v1/peer', { headers: JSON_HEADERS, body })).toBe(400);
    await wire.register(aRecord('a', '1'));
    await close();
    expect(await (await disk.start()).wire.instances()).toHaveLength(1);
  });

  it('has a file from a newer version left untouched', async () => {
    const disk = await aDisk();
    await writeFile(disk.snapshot, '{"format":3}\nanything');
    const server = await disk.serve();
    await server.wire.register(aRecord('a', '1'));
    expect(await storageStatus(server.wire)).toBe('DOWN');
    await server.stop();
    expect(server.stdout).toMatch(/is in format 3, from a newer Rookery/);
    expect(await readFile(disk.snapshot, 'utf8')).toBe('{"format":3}\nanything');
  });

  it('that cannot be written shows in health, and discovery goes on until it can', async () => {
    const disk = await aDisk();
    const { wire } = await disk.start();
    await rm(disk.folder, { recursive: true });
    await writeFile(disk.folder, 'in the way');
    await wire.register(aRecord('a', '1'));
    expect(await wire.statusOf('PUT', 'apps/a/1/status?value=DOWN')).toBe(202);
    expect([await storageStatus(wire), (await wire.listing()).hash]).toEqual(['DOWN', 'DOWN_1_']);
    await rm(disk.folder);
    await eventually(async () => expect(await storageStatus(wire)).toBe('UP'));
  });
});
