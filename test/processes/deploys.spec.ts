import { describe, expect, it } from '@jest/globals';
import { eventually } from '../support/eventually.js';
import { serveRookery } from '../support/processes.js';
import { startProvider, steadyCalls } from '../support/steady-calls.js';
import { Wire } from '../support/wire.js';

async function aFleet(methods?: string[]) {
  const registry = await serveRookery();
  const providers = [1, 2, 3].map(() => startProvider(registry.url));
  return { registry, providers, load: await steadyCalls([registry.url], providers, methods) };
}

describe('under steady calls', () => {
  it('replacing three providers in turn fails no call, and handles no POST twice', async () => {
    const { registry, providers, load } = await aFleet();
    const replacements = [];
    for (const old of providers) {
      replacements.push(startProvider(registry.url));
      await old.stop('SIGTERM');
      await load.reach(replacements);
    }
    const { failures, postIds } = await load.stop();
    await Promise.all(replacements.map((provider) => provider.stop()));

    expect(failures).toEqual([]);
    const handled = [...providers, ...replacements].flatMap(
      ({ stdout }) => stdout.match(/(?<=handled )\d+/g) ?? [],
    );
    expect(handled.sort()).toEqual(postIds.sort());
  });

  it('kill -9 of one provider fails no GET', async () => {
    const { providers, load } = await aFleet(['GET']);
    await providers.pop()!.stop('SIGKILL');
    await load.reach(providers, 300);
    expect((await load.stop()).failures).toEqual([]);
  });

  it('kill -9 of the registry, and its return with nothing in it, fails no call', async () => {
    const { registry, providers, load } = await aFleet();
    await registry.stop('SIGKILL');
    await load.reach(providers, 50);
    const wire = new Wire((await serveRookery([`--server.port=${registry.port}`])).url);
    await eventually(async () => expect(await wire.instances('billing')).toHaveLength(3));
    const newcomer = startProvider(registry.url);
    await load.reach([...providers, newcomer]);
    expect((await load.stop()).failures).toEqual([]);
  });
});
