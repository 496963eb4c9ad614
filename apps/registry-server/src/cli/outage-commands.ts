import { quote } from '@rookery/support';
import { OUTAGES_PATH } from '../outages/outage-views.js';
import type { Connection } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { printable, printJson } from './output.js';

export async function dismiss(connection: Connection, asJson: boolean, service: string): Promise<void> {
  const request = {
    method: 'DELETE',
    path: `${OUTAGES_PATH}/${encodeURIComponent(service)}`,
    answers: [404],
  } as const;
  if ((await connection.transport.send(request, ({ status }) => status)) === 404) {
    if (!(await connection.outages()))
      throw new CommandError('This registry does not keep lost services', EXIT.failed);
    throw new CommandError(
      `${quote(service)} is not a service that has lost all its instances`,
      EXIT.notFound,
    );
  }
  if (asJson) printJson({ service: service.toLowerCase(), isDismissed: true });
  else console.log(`${printable(service.toLowerCase())} is dismissed.`);
}
