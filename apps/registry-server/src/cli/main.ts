#!/usr/bin/env node
// Each command's code is loaded when it runs: `serve` needs Nest, and the others should start at once.
import { Command, CommanderError, Option } from 'commander';
import { VERSION } from '../common/version.js';
import type { Connection, ConnectionFlags } from './connection.js';
import { CommandError, EXIT } from './exit.js';

type RemoteCommand = (connection: Connection, asJson: boolean, ...args: string[]) => Promise<void>;

const DEFAULT_URL = 'http://localhost:8761/eureka';
const EXIT_CODES = `
Exit codes:
  0  done
  ${EXIT.failed}  the registry could not be reached, refused, or is not ready; or a setting is wrong
  ${EXIT.usage}  the command line is wrong
  ${EXIT.notFound}  there is no such service or instance`;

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

function remoteCommand(usage: string, description: string, load: () => Promise<RemoteCommand>): void {
  const command = program.command(usage).description(description);
  const springUrl = process.env.EUREKA_CLIENT_SERVICEURL_DEFAULTZONE;
  const options = [
    new Option('--url <urls>', 'the service URL, or several with commas')
      .env('ROOKERY_URL')
      .default(springUrl || DEFAULT_URL, `EUREKA_CLIENT_SERVICEURL_DEFAULTZONE, else ${DEFAULT_URL}`),
    new Option('--user <name>', 'for HTTP Basic').env('ROOKERY_USER'),
    new Option('--password <password>', 'for HTTP Basic').env('ROOKERY_PASSWORD'),
    new Option('--token <token>', 'a bearer token').env('ROOKERY_TOKEN'),
    new Option('--ca <file>', 'the authority to trust, as PEM').env('ROOKERY_CA'),
    new Option('--cert <file>', 'a client certificate, as PEM').env('ROOKERY_CERT'),
    new Option('--key <file>', 'its key').env('ROOKERY_KEY'),
    new Option('--timeout-seconds <seconds>', 'for each request').default('15'),
    new Option('--json', 'print JSON, for scripts'),
  ];
  for (const option of options) command.addOption(option);
  command.addHelpText('after', EXIT_CODES).action(async () => {
    const flags = command.opts<ConnectionFlags>();
    const [{ Connection }, run] = await Promise.all([import('./connection.js'), load()]);
    const connection = new Connection(flags);
    await run(connection, flags.json ?? false, ...command.args).finally(() => connection.close());
  });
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
  "show a node's health, renewals and peers",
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
for (const [name, description] of [
  ['drain', 'take an instance out of service'],
  ['undrain', 'put an instance back in service'],
  ['evict', 'remove an instance'],
] as const) {
  remoteCommand(
    `${name} <service-or-id> [id]`,
    description,
    async () => (await import('./instance-commands.js'))[name],
  );
}

// A reader that has had enough, such as `head`, is no error. The server has its own answer to this.
if (process.argv[2] !== 'serve') process.stdout.on('error', () => process.exit());

try {
  await program.parseAsync();
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : EXIT.usage;
  } else if (
    error instanceof CommandError ||
    (error instanceof Error && /^Registry(Start)?Error$/.test(error.name))
  ) {
    console.error(`rookery: ${error.message}`);
    process.exitCode = error instanceof CommandError ? error.exitCode : EXIT.failed;
  } else {
    throw error;
  }
}
