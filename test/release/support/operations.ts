// The requests that a release's OpenAPI document describes.
import { parse } from 'yaml';
import { JSON_HEADERS } from '../../support/wire.js';
import type { Build } from './builds.js';
import { aDocument } from './nodes.js';

export const LISTED = aDocument('orders', 'one');

const BODIES: Record<string, object> = {
  register: { instance: { ...LISTED, lastDirtyTimestamp: '2000' } },
  replicateBatch: {
    replicationList: [
      { action: 'Heartbeat', appName: LISTED.app, id: LISTED.instanceId, lastDirtyTimestamp: 1 },
      { action: 'StatusUpdate', appName: LISTED.app, id: LISTED.instanceId, status: 'DOWN' },
      { action: 'Register', appName: LISTED.app, id: LISTED.instanceId, instanceInfo: LISTED },
      { action: 'Cancel', appName: LISTED.app, id: 'absent' },
    ],
  },
};

/** Values that name `LISTED`, for the parameters whose schema does not tell. */
const SAMPLES: Record<string, string[]> = {
  zone: [LISTED.metadata.zone],
  metadata: [`version=${LISTED.metadata.version}`],
  asg: [LISTED.asgName],
};

/** What an operation needs, though no single parameter of it is required. */
const NEEDED: Record<string, string[]> = { beginDrain: ['service', 'force'], endDrain: ['service'] };

export interface Request {
  method: string;
  target: string;
  headers: Record<string, string>;
  body?: string;
}

export interface Operation {
  id: string;
  title: string;
  isStream: boolean;
  plain: Request;
  /** The plain request, then one for each thing that may differ from it. */
  variations: Request[];
}

function samplesOf(schema: any): string[] {
  const samples = { boolean: ['true'], integer: ['1', '5000'], object: ['pair'] }[schema.type as string];
  return schema.enum ?? samples ?? [LISTED.vipAddress];
}

export function operationsOf(release: Build): Operation[] {
  const document = parse(release.read('docs/openapi.yaml'));
  const resolved = (node: any) =>
    node.$ref
      ?.split('/')
      .slice(1)
      .reduce((parent: any, key: string) => parent[key], document) ?? node;

  function operationOf(
    path: string,
    method: string,
    { operationId, parameters, requestBody, responses }: any,
  ) {
    const withValue = (request: Request, { name, in: place }: any, value: string): Request =>
      place === 'header'
        ? { ...request, headers: { ...request.headers, [name]: value } }
        : {
            ...request,
            target: `${request.target}${request.target.includes('?') ? '&' : '?'}${name}=${value}`,
          };
    const samplesFor = (parameter: any) => SAMPLES[parameter.name] ?? samplesOf(resolved(parameter.schema));
    const given: any[] = parameters.map(resolved).filter((parameter: any) => parameter.in !== 'path');
    const requestTo = (app: string, id: string, except?: object) =>
      given
        .filter((parameter) => parameter.required || NEEDED[operationId]?.includes(parameter.name))
        .filter((parameter) => parameter !== except)
        .reduce((request, parameter) => withValue(request, parameter, samplesFor(parameter)[0]!), {
          method,
          target: path.replace(/\{(\w+)\}/g, (_, name) => (name === 'id' ? id : app)),
          headers: JSON_HEADERS,
          body: requestBody && JSON.stringify(BODIES[operationId] ?? {}),
        }) as Request;

    const [app, id] = [path.includes('/asg/') ? LISTED.asgName : LISTED.vipAddress, LISTED.instanceId];
    const plain = requestTo(app, id);
    const variations = [
      plain,
      { ...plain, headers: { ...plain.headers, accept: 'application/xml', 'accept-encoding': 'gzip' } },
      { ...plain, target: plain.target.replace(/^\/eureka\//, '/eureka/v2/') },
      ...(path.includes('{') ? [requestTo('absent', 'absent')] : []),
      ...given.flatMap((parameter) =>
        samplesFor(parameter).map((value) => withValue(requestTo(app, id, parameter), parameter, value)),
      ),
      ...given
        .filter(({ name }) => NEEDED[operationId]?.includes(name))
        .map((one) => requestTo(app, id, one)),
    ];
    const isStream = 'text/event-stream' in (resolved(responses['200'] ?? {}).content ?? {});
    return { id: operationId, title: `${method} ${path}`, isStream, plain, variations };
  }

  return Object.entries<any>(document.paths).flatMap(([path, { parameters: shared = [], ...methods }]) =>
    Object.entries<any>(methods).map(([method, { parameters = [], ...operation }]) =>
      operationOf(path, method.toUpperCase(), { ...operation, parameters: [...shared, ...parameters] }),
    ),
  );
}
