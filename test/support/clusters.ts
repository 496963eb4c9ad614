import { expect } from '@jest/globals';
import { eventually } from './eventually.js';
import { serveRookery } from './processes.js';
import { Wire } from './wire.js';

/** Waits until every node lists the same, and returns that. */
export function converged(wires: Wire[], timeoutMs = 30_000) {
  return eventually(async () => {
    const states = await Promise.all(wires.map((wire) => wire.state()));
    expect(states).toEqual(wires.map(() => states[0]));
    return states[0]!;
  }, timeoutMs);
}

export function ready(wire: Wire) {
  return eventually(() => wire.json('/actuator/health/readiness'));
}

/** `rookery serve`, once it answers reads. */
export async function aReadyNode(flags: string[] = []) {
  const node = await serveRookery(flags);
  const wire = new Wire(node.url);
  await ready(wire);
  return Object.assign(node, { wire });
}
