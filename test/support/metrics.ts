import type { Wire } from './wire.js';

/** The sum of a node's series whose name and labels match `series`. */
export async function metricSum(wire: Wire, series: RegExp) {
  const { status, text } = await wire.send('GET', '/actuator/prometheus');
  if (status !== 200) throw new Error(`The metrics were answered ${status} ${text}`);
  const lines = text.split('\n').filter((line) => line.startsWith('rookery_') && series.test(line));
  return lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
