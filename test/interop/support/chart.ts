import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/cleanup.js';

export const CHART = 'deploy/chart';

const keyOf = (key: string) => ({ secret: 'credentials', key });

/** The values of the chart's main variants. */
export const VARIANTS = {
  peers: {},
  monitored: {
    tls: { secret: 'tls' },
    metrics: { token: keyOf('metrics'), alerts: true, labels: { release: 'prometheus' } },
    auth: { users: { legacy: { roles: ['register'], apps: ['legacy'], password: keyOf('legacy') } } },
  },
  redis: { redis: { url: keyOf('redis') }, storage: { enabled: false } },
};

/** Helm's flags for an image and these values. */
export async function flagsFor(values: object) {
  const file = join(await temporaryFolder(), 'values.json');
  await writeFile(file, JSON.stringify({ image: { repository: 'registry.example.com/rookery' }, ...values }));
  return ['--values', file];
}
