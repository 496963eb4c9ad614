import { readFileSync } from 'node:fs';
import { member } from './support/fleet.js';
import { callEach } from './support/load.js';
import { figure, row, verdict } from './support/report.js';
import { populate, send } from './support/requests.js';
import { startRookery } from './support/servers.js';

/** All that the process has written, which includes its snapshots and replies. */
function bytesWrittenBy(pid: number): number {
  return Number(/wchar: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))?.[1]);
}

async function kilobytesPerOverride(count: number): Promise<number> {
  const { origin, pid, stop } = await startRookery();
  await populate([origin], count);
  const before = bytesWrittenBy(pid);
  await callEach(count, 1, (index) => {
    const { app, id } = member(index);
    return send(origin, {
      method: 'PUT',
      path: `/eureka/apps/${app}/${id}/status?value=OUT_OF_SERVICE`,
      status: 200,
    });
  });
  const kilobytes = (bytesWrittenBy(pid) - before) / 1024 / count;
  row(`KB written for each of ${count} overrides`, figure(kilobytes));
  await stop();
  return kilobytes;
}

/** Every instance is taken out of service, one call after another. */
export async function drain(): Promise<void> {
  const few = await kilobytesPerOverride(250);
  verdict('Eight times the fleet, for each override', (await kilobytesPerOverride(2000)) / few, 'at most', 2);
}
