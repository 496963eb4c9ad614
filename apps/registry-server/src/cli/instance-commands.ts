import type { InstanceRecord } from '@rookery/protocol';
import { quote } from '@rookery/support';
import { describeTrouble } from '../outages/outage-wording.js';
import { sendChange } from './changes.js';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { viewOf } from './instance-view.js';
import { KnownOutages } from './known-outages.js';
import { printable, printJson } from './output.js';

export async function drain(connection: Connection, asJson: boolean, ...names: string[]): Promise<void> {
  const record = await find(connection, names);
  const answer = await sendChange(() => connection.api.setOverride(record, 'OUT_OF_SERVICE'));
  await report(connection, asJson, record, answer);
}

export async function undrain(connection: Connection, asJson: boolean, ...names: string[]): Promise<void> {
  const record = await find(connection, names);
  // Eureka forgets the status that the instance reported, and would list it as UNKNOWN until it next renews.
  const onEureka = record.status === record.overriddenStatus ? 'UP' : record.status;
  const status = (await connection.nodeStatus()) ? undefined : onEureka;
  const answer = await sendChange(() => connection.api.removeOverride(record, status));
  await report(connection, asJson, record, answer);
}

export async function evict(connection: Connection, asJson: boolean, ...names: string[]): Promise<void> {
  const record = await find(connection, names);
  const answer = await sendChange(() => connection.api.evict(record));
  if (answer === 404) throw missing(record.instanceId);
  const isSaved = answer !== 202;
  if (asJson) return printJson({ ...viewOf(record), isSaved });
  console.log(
    `${printable(record.instanceId)} is removed${caveatOf(isSaved)}. If it still runs, it will register again.`,
  );
}

/** `names` is either an instance's id, or an app's name and an id. */
async function find({ api }: Connection, names: readonly string[]): Promise<InstanceRecord> {
  const [instanceId = '', app] = names.toReversed();
  const matches =
    app === undefined
      ? (await api.fetchAll([])).instances.filter((record) => record.instanceId === instanceId)
      : [{ app, instanceId }];
  if (matches.length > 1) {
    const apps = matches.map((match) => quote(match.app.toLowerCase())).join(', ');
    throw new CommandError(
      `${apps} each have an instance ${quote(instanceId)}. Name the service before the id`,
      EXIT.usage,
    );
  }
  // Eureka's listing may be half a minute old, but the route for one instance is always current.
  const record = matches[0] && (await api.fetchInstance(matches[0]));
  if (!record) throw missing(instanceId);
  return record;
}

async function report(
  connection: Connection,
  asJson: boolean,
  before: InstanceRecord,
  answer: number,
): Promise<void> {
  const after = answer === 404 ? undefined : await connection.api.fetchInstance(before);
  if (!after) throw missing(before.instanceId);
  const trouble =
    after.status === 'UP' ? new KnownOutages(await connection.outages()).troubleOf(after) : undefined;
  const isSaved = answer !== 202;
  if (asJson) return printJson({ ...viewOf(after, trouble), isSaved });
  const name = printable(after.instanceId);
  console.log(`${name} is ${after.status}${caveatOf(isSaved)}.`);
  if (trouble) console.log(`${name} ${describeTrouble(trouble)}.`);
}

function caveatOf(isSaved: boolean): string {
  return isSaved ? '' : ', but that is not saved';
}

function missing(instanceId: string): CommandError {
  return new CommandError(`No instance ${quote(instanceId)} is registered`, EXIT.notFound);
}
