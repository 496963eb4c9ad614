import { startProbed } from './support/heap.js';
import { callEach } from './support/load.js';
import { verdict } from './support/report.js';
import { send } from './support/requests.js';

const COUNT = 500;
const PADDING = `<!--${' '.repeat(120_000)}-->`;

/** Small records in large bodies. The budgets count a record's texts, so these must not keep the rest. */
export async function paddedXml(): Promise<void> {
  const { origin, heldBytes } = await startProbed({});
  const before = await heldBytes();
  await callEach(COUNT, 8, (index) => {
    const names = `<app>A</app><instanceId>127.0.0.1:padded:${index}</instanceId>`;
    const address = '<hostName>localhost</hostName><ipAddr>127.0.0.1</ipAddr>';
    const body = `<instance>${names}${address}<dataCenterInfo><name>MyOwn</name></dataCenterInfo>${PADDING}</instance>`;
    const headers = { 'content-type': 'application/xml' };
    return send(origin, { method: 'POST', path: '/eureka/apps/A', headers, body, status: 204 });
  });
  verdict('KB held for each instance', ((await heldBytes()) - before) / 1024 / COUNT, 'at most', 12);
}
