import type { InstanceRecord } from '@rookery/protocol';
import { quote } from '@rookery/support';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { viewOf } from './instance-view.js';
import { printable, printJson } from './output.js';

export async function drain(connection: Connection, asJson: boolean, ...names: string[]): Promise<void> {
  const record = await find(connection, names);
  await report(connection, asJson, record, await connection.api.setOverride(record, 'OUT_OF_SERVICE'));
}

export async function undrain(connection: Connection, asJson: boolean, ...names: string[]): Promise<void> {
  const record = await find(connection, names);
  // Eureka forgets the status that the instance reported, and would list it as UNKNOWN until it next renews.
  const onEureka = record.status === record.overriddenStatus ? 'UP' : record.status;
  const status = (await connection.nodeStatus()) ? undefined : onEureka;
  await report(connection, asJson, record, await connection.api.removeOverride(record, status));
}

export async function evict(connection: Connection, asJson: boolean, ...names: string[]): Promise<void> {
  const record = await find(connection, names);
  if (!(await connection.api.cancel(record))) throw missing(record.instanceId);
  if (asJson) printJson(viewOf(record));
  else console.log(`${printable(record.instanceId)} is removed. If it still runs, it will register again.`);
}

export function warnIfUnsaved(status: number): void {
  if (status === 202)
    console.error('rookery: The change is in force, but the registry could not write it to disk');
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
  { api }: Connection,
  asJson: boolean,
  before: InstanceRecord,
  answer: number,
): Promise<void> {
  const after = answer === 404 ? undefined : await api.fetchInstance(before);
  if (!after) throw missing(before.instanceId);
  warnIfUnsaved(answer);
  if (asJson) printJson(viewOf(after));
  else console.log(`${printable(after.instanceId)} is ${after.status}.`);
}

function missing(instanceId: string): CommandError {
  return new CommandError(`No instance ${quote(instanceId)} is registered`, EXIT.notFound);
}
