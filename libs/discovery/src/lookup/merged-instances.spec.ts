import { afterEach, beforeEach, describe, expect, it, jest } from '@jest/globals';
import type { InstanceStatus } from '@rookery/protocol';
import { systemClock } from '@rookery/support';
import { serviceInstance } from '../instances/service-instance.js';
import { MergedInstances } from './merged-instances.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

/** Two registries, `a` and `b`, and what each says of one instance, a second apart. */
function aMerge(...first: [InstanceStatus, InstanceStatus]) {
  const sources: Record<string, { failingSince: number | undefined }> = {
    a: { failingSince: undefined },
    b: { failingSince: undefined },
  };
  let shown = '';
  const merged = new MergedInstances(
    systemClock,
    Object.values(sources),
    (one) => one.failingSince,
    (instances) => {
      shown = instances.map(({ instanceId, status }) => `${instanceId} ${status}`).join();
    },
  );
  const says = (name: string, status?: InstanceStatus) => {
    jest.advanceTimersByTime(1000);
    sources[name]!.failingSince = undefined;
    const host = name === 'a' ? '::1' : '[::1]';
    const listed = status
      ? [serviceInstance({ serviceId: 's', instanceId: name, host, port: 80, status })]
      : [];
    merged.set(sources[name]!, listed);
    return shown;
  };
  const fails = (name: string) => {
    jest.advanceTimersByTime(1000);
    sources[name]!.failingSince = performance.now();
  };
  const afterMinutes = (minutes: number) => (jest.advanceTimersByTime(minutes * 60_000), shown);
  says('b', first[1]);
  return { initial: says('a', first[0]), says, fails, afterMinutes };
}

describe('an instance in two registries', () => {
  it("appears once, under the first provider's id", () => {
    expect(aMerge('UP', 'UP').initial).toBe('a UP');
  });

  it('is not called if they disagree from the start', () => {
    expect([aMerge('UP', 'DOWN').initial, aMerge('DOWN', 'UP').initial]).toEqual(['b DOWN', 'a DOWN']);
  });

  it('has the status that changed last, however often the other repeats itself', () => {
    const { says } = aMerge('UP', 'UP');
    expect([says('b', 'DOWN'), says('a', 'UP'), says('a', 'DOWN'), says('b', 'UP')]).toEqual([
      'b DOWN',
      'b DOWN',
      'a DOWN',
      'b UP',
    ]);
  });

  it('stays out of service while a registry that answers says so', () => {
    const { says, fails } = aMerge('OUT_OF_SERVICE', 'DOWN');
    expect(says('b', 'UP')).toBe('a OUT_OF_SERVICE');
    fails('a');
    expect(says('b', 'UP')).toBe('b UP');
  });

  it.each(['UNKNOWN', undefined] as const)(
    'stays when one has lost it (%s), also if the other fails later',
    (lost) => {
      const { says, fails, afterMinutes } = aMerge('UP', 'UP');
      expect(says('a', lost)).toBe('b UP');
      fails('b');
      expect([says('a', lost), afterMinutes(10)]).toEqual(['b UP', 'b UP']);
    },
  );

  it('goes when one loses it while the other is failing, until that one lists it again', () => {
    const { says, fails, afterMinutes } = aMerge('UP', 'UP');
    fails('b');
    expect([says('a'), afterMinutes(10), says('b', 'UP')]).toEqual(['', '', 'b UP']);
  });

  it('that has stopped does not come back from a registry that hangs', () => {
    const { says, fails, afterMinutes } = aMerge('UP', 'UP');
    says('b', 'DOWN');
    expect(says('b')).toBe('');
    fails('a');
    expect(afterMinutes(10)).toBe('');
    expect(says('a', 'UP')).toBe('');
    expect(says('b', 'UP')).toBe('a UP');
  });

  it('that one has given up comes back if the other works and keeps it', () => {
    const { says, afterMinutes } = aMerge('UP', 'UP');
    says('b', 'DOWN');
    expect([says('b'), afterMinutes(2)]).toEqual(['', 'a UP']);
  });
});
