// Starts an app, and then has the next build's copy of this program start one in the same process.
import { DiscoveryModule, ServiceRegistry } from 'nestjs-rookery';
import { createApp, input } from './harness.js';

const index = Number(new URL(import.meta.url).searchParams.get('index'));
const options = { serviceUrls: [input.url], drainMs: input.drains[index], instance: { appName: 'twin' } };
const app = await createApp([DiscoveryModule.forRoot(options)]);
await app.listen(0, '127.0.0.1');
await app.get(ServiceRegistry).register();

if (index === 0) await import(`${input.next}/programs/two-versions.js?index=1`);
else console.log('ready');
