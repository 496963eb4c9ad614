import { expect, it } from '@jest/globals';
import { Fields } from '@rookery/protocol';
import { Subject } from 'rxjs';
import { FakeClock } from '../../../../test/support/fake-clock.js';
import { BadParts } from './bad-parts.js';
import { BulletinOutbox, Bulletins } from './bulletins.js';

/** A node with a topic `shared` and a standalone topic `own`, whose bulletins both list `items`. */
function aNode(items: string[]) {
  const [clock, bulletins, changes] = [new FakeClock(), new Bulletins(), new Subject<void>()];
  for (const name of ['shared', 'own']) {
    bulletins.add({
      name,
      version: 1,
      changes,
      repeatMs: 1000,
      isStandalone: name === 'own',
      isEmpty: () => items.length === 0,
      write: () => ({ items }),
      read() {},
    });
  }
  const outbox = new BulletinOutbox(bulletins, clock, () => {});
  const dueAfter = (ms: number) => {
    clock.advance(ms);
    return outbox.takeDue(bulletins.topics);
  };
  return { bulletins, changes, outbox, dueAfter };
}

const both = (...items: string[]) => ({
  own: { version: 1, items },
  bulletins: { shared: { version: 1, items } },
});

it('repeats a bulletin at its interval, and sooner for a destination that may have missed it', () => {
  const { outbox, dueAfter } = aNode(['a']);
  expect([dueAfter(0), dueAfter(999), dueAfter(1)]).toEqual([both('a'), {}, both('a')]);
  outbox.resendAll();
  expect(dueAfter(0)).toEqual(both('a'));
});

it('sends an empty bulletin once, and only to replace one that was not', () => {
  const items: string[] = [];
  const { changes, dueAfter } = aNode(items);
  expect(dueAfter(0)).toEqual({});
  changes.next();
  expect([dueAfter(0), dueAfter(5000)]).toEqual([both(), {}]);
});

it('replies with a standalone bulletin to one of its topic, and with the shared ones when asked', () => {
  const { bulletins } = aNode(['a']);
  const replyTo = (message: object, wantsShared: boolean) =>
    Object.keys(
      bulletins.replyTo(bulletins.read(Fields.of(message, 'message'), new BadParts()), wantsShared),
    );
  expect([replyTo(both('b'), false), replyTo({}, true), replyTo({ own: { version: 2 } }, false)]).toEqual([
    ['own'],
    ['bulletins'],
    [],
  ]);
});
