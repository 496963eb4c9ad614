// Each command's code is loaded only when it runs, because `serve` needs Nest and the others should start at once.
import { Command, CommanderError, Option } from 'commander';
import { VERSION } from '../common/version.js';
import type { ConnectionFlags, RemoteCommand } from './connection.js';
import { CommandError, EXIT } from './exit.js';
import { ROLLOUT_EXIT_CODES, ROLLOUT_OPTIONS } from './rollout-help.js';

const DEFAULT_URL = 'http://localhost:8761/eureka';
const EXIT_CODES = `
Exit codes:
  0  done
  ${EXIT.failed}  the registry could not be reached, refused, or is not ready; or a setting is wrong
  ${EXIT.usage}  the command line is wrong
  ${EXIT.notFound}  there is no such service, instance, rule or group`;

const program = new Command('rookery')
  .description("A service registry that speaks Netflix Eureka's protocol")
  .version(VERSION)
  .addHelpText('after', EXIT_CODES)
  .configureOutput({ outputError: (text, write) => write(text.replace(/^error:/, 'rookery:')) })
  .exitOverride();

function settingsCommand(name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .usage('[options] [folder-or-jar] [settings...]')
    .argument(
      '[settings...]',
      "a Eureka server's folder or jar, and settings as flags, such as --server.port=8762",
    )
    .allowUnknownOption();
}

function remoteCommand(
  usage: string,
  description: string,
  load: (command: Command) => Promise<RemoteCommand>,
  own: readonly Option[] = [],
  exitCodes: string = EXIT_CODES,
): void {
  const command = program.command(usage).description(description);
  const springUrl = process.env.EUREKA_CLIENT_SERVICEURL_DEFAULTZONE;
  const options = [
    new Option('--url <urls>', 'the service URL, or several with commas')
      .env('ROOKERY_URL')
      .default(springUrl || DEFAULT_URL, `EUREKA_CLIENT_SERVICEURL_DEFAULTZONE, else ${DEFAULT_URL}`),
    new Option('--user <name>', 'for HTTP Basic').env('ROOKERY_USER'),
    new Option('--password <password>', 'for HTTP Basic').env('ROOKERY_PASSWORD'),
    new Option('--token <token>', 'a bearer token').env('ROOKERY_TOKEN'),
    new Option('--token-file <file>', 'a file with a bearer token, read for each request').env(
      'ROOKERY_TOKEN_FILE',
    ),
    new Option('--ca <file>', 'the authority to trust, as PEM').env('ROOKERY_CA'),
    new Option('--cert <file>', 'a client certificate, as PEM').env('ROOKERY_CERT'),
    new Option('--key <file>', 'its key').env('ROOKERY_KEY'),
    new Option('--timeout-seconds <seconds>', 'for each request').default('15'),
    new Option('--json', 'print JSON, for scripts'),
  ];
  for (const option of [...own, ...options]) command.addOption(option);
  command.addHelpText('after', exitCodes).action(async () => {
    const flags = command.opts<ConnectionFlags>();
    const [{ Connection }, run] = await Promise.all([import('./connection.js'), load(command)]);
    const connection = await Connection.open(flags);
    await run(connection, flags.json ?? false, ...command.args).finally(() => connection.close());
  });
}

/** Each option keeps all its values, so that the registry refuses a repeated one instead of losing the first. */
function groupOptions(): Option[] {
  const repeatable = (flags: string, description: string): Option =>
    new Option(flags, description).argParser((value, earlier?: string[]) => [...(earlier ?? []), value]);
  return [
    repeatable('--service <name>', 'the group of this app or VIP'),
    repeatable('--zone <zone>', 'the group in this zone'),
    repeatable('--metadata <key=value>', 'the group with this metadata; it may be repeated'),
    repeatable('--asg <name>', 'the group with this asgName'),
    new Option('--dry-run', 'only show what would change in the group'),
    new Option('--yes', 'do not ask first at a terminal'),
  ];
}

settingsCommand('serve', 'run a registry node').action(async (args: string[]) => {
  (await import('./heap-policy.js')).sizeHeapByContents();
  await (await import('./serve.js')).serve(args);
});
settingsCommand('config', 'show the settings that serve would use, and where each comes from')
  .option('--json', 'print JSON, for scripts')
  .action(async (args: string[], { json = false }: { json?: boolean }) =>
    (await import('./config-command.js')).config(args, json),
  );
settingsCommand(
  'check',
  "report what serve would make of a Eureka server's settings, without starting or joining",
)
  .option('--json', 'print JSON, for scripts')
  .addHelpText('after', `\nThe exit code is 0 if serve would start, and ${EXIT.failed} if it would not.`)
  .action(async (args: string[], { json = false }: { json?: boolean }) =>
    (await import('./check-command.js')).check(args, json),
  );

remoteCommand(
  'status',
  "show a node's health, outages, renewals and peers",
  async () => (await import('./status-command.js')).status,
);
remoteCommand('services', 'list the services', async () => (await import('./listing-commands.js')).services);
remoteCommand(
  'instances <service>',
  "list a service's instances",
  async () => (await import('./listing-commands.js')).instances,
);
remoteCommand(
  'watch <service>',
  "print a service's instances, then each change",
  async () => (await import('./watch-command.js')).watch,
);
remoteCommand(
  'calls [service]',
  'show who calls whom, and how the calls go',
  async (command) => (await import('./calls-command.js')).callsCommand(command.opts()),
  [new Option('--seconds <seconds>', 'how far back to look, up to 3600; by default a minute')],
);
remoteCommand(
  'traffic [service]',
  "list the traffic rules, with each group's intended and measured share",
  async (command) => (await import('./traffic-command.js')).trafficCommand(command.opts()),
  [new Option('--seconds <seconds>', 'how far back to look; by default a minute, or since the rule changed')],
);
remoteCommand(
  'split <service> [group-and-share...]',
  'give a group its share of the calls, as in: split billing version=2 5%',
  async (command) => (await import('./split-command.js')).splitCommand(command.opts()),
  [
    new Option('--lane <name>', 'calls in this lane go to the group, even at 0%'),
    new Option('--no-lane', "remove the group's lane"),
    new Option('--end', 'remove the group, or without a group the whole split'),
    new Option('--warm-up <time>', "raise a new instance's share over this time, such as 90s; 0 for none"),
    new Option('--force', 'even if that leaves every instance at 0%'),
  ],
);
remoteCommand(
  'drain [service-or-id] [id]',
  'take an instance, or a group of them, out of service',
  async (command) => (await import('./drain-commands.js')).drainCommand('PUT', command.opts()),
  [
    ...groupOptions(),
    new Option('--reason <text>', 'shown with the drain of a group'),
    new Option('--for <time>', 'end it by itself after this long, such as 90s, 30m, 12h or 2d'),
    new Option('--force', 'even if that leaves a service with no instance, or none matches yet'),
  ],
);
remoteCommand(
  'undrain [service-or-id] [id]',
  'put an instance, or a group of them, back in service',
  async (command) => (await import('./drain-commands.js')).drainCommand('DELETE', command.opts()),
  groupOptions(),
);
remoteCommand(
  'drains',
  'list the drains of groups',
  async () => (await import('./drain-commands.js')).listDrains,
);
remoteCommand(
  'rollout <service> <key=value...>',
  "raise a group's share of the calls step by step, and take it back if the group is worse than the rest",
  async (command) => (await import('./rollout-command.js')).rolloutCommand(command.opts()),
  ROLLOUT_OPTIONS,
  ROLLOUT_EXIT_CODES,
);
remoteCommand(
  'evict <service-or-id> [id]',
  'remove an instance',
  async () => (await import('./instance-commands.js')).evict,
);
remoteCommand(
  'dismiss <service>',
  'stop showing a service that has lost all its instances',
  async () => (await import('./outage-commands.js')).dismiss,
);

/** Runs one command line, and gives its exit code. An error that the operator can correct is printed as one line. */
export async function runProgram(args: readonly string[]): Promise<number> {
  try {
    await program.parseAsync(args, { from: 'user' });
    return 0;
  } catch (error) {
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT.usage;
    if (!(error instanceof Error && /^(Command|Registry|RegistryStart)Error$/.test(error.name))) throw error;
    console.error(`rookery: ${error.message}`);
    return error instanceof CommandError ? error.exitCode : EXIT.failed;
  }
}
