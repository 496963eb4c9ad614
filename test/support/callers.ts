import type { RequestListener } from 'node:http';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { HttpModule, HttpService } from '@nestjs/axios';
import type { DynamicModule } from '@nestjs/common';
import type { Clock } from '@rookery/support';
import { httpByServiceName } from '../../libs/discovery/src/axios/index.js';
import { DiscoveryModule, type DiscoveryOptions, ServiceHttp } from '../../libs/discovery/src/index.js';
import { DiscoveryTestingModule } from '../../libs/discovery/src/testing/index.js';
import { contextOf } from './app-clock.js';
import { freePort } from './processes.js';
import { aServer } from './proxy.js';

export const echo: RequestListener = async (request, response) => {
  const { method, url, headers } = request;
  const body = await text(request).catch(() => '');
  response.end(
    JSON.stringify({
      method,
      url,
      note: headers.note,
      type: headers['content-type'],
      host: headers.host,
      body,
    }),
  );
};
export const dropping: RequestListener = (request) => void request.socket.destroy();
export const answering =
  (status: number, headers = {}): RequestListener =>
  (_, response) =>
    void response.writeHead(status, headers).end();
export const hanging: RequestListener = () => {};
export const REFUSING = undefined;

export const aStream = () => Readable.from(Array.from({ length: 20 }, () => Buffer.from('ab')));

/** What both clients can be asked. */
export interface Asked {
  method?: string;
  body?: string | Buffer | Readable;
  timeoutMs?: number;
  attemptTimeoutMs?: number;
  metadata?: Record<string, string>;
  lane?: string;
  instanceId?: string;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

export const CLIENTS = ['ServiceHttp', 'HttpService'] as const;

type CallerOptions = DiscoveryOptions & { clock?: Clock };

/** An app that knows these services, and tries their instances in the order given. */
export async function anAppCalling(
  services: Record<string, string[]>,
  { clock, ...options }: CallerOptions = {},
  httpModule: DynamicModule = HttpModule.registerAsync(httpByServiceName()),
) {
  const instances = Object.entries(services).map(([name, uris]) => [
    name,
    uris.map((uri, index) => ({ uri, instanceId: `${index}`, metadata: { index: `${index}` } })),
  ]);
  const imports = [
    DiscoveryModule.forRoot({
      ...options,
      balancing: { strategy: ([first]) => first, ...options.balancing },
    }),
    DiscoveryTestingModule.forRoot(Object.fromEntries(instances)),
    httpModule,
  ];
  const app = await contextOf(clock, imports);
  const { fetch } = app.get(ServiceHttp);
  const axios = app.get(HttpService).axiosRef;

  const clients = {
    ServiceHttp: async (url: string, asked: Asked = {}) => {
      const response = await fetch(url, { ...asked, duplex: 'half' });
      return { status: response.status, text: await response.text() };
    },
    HttpService: async (
      url: string,
      { body, timeoutMs, attemptTimeoutMs, metadata, lane, instanceId, ...rest }: Asked = {},
    ) => {
      const { status, data } = await axios({
        ...rest,
        url,
        data: body,
        timeout: timeoutMs,
        discovery: { attemptTimeoutMs, metadata, lane, instanceId },
        responseType: 'text',
        validateStatus: null,
      });
      return { status, text: data as string };
    },
  };
  return { app, fetch, axios, ...clients };
}

/** Starts a server for each listener, as the service `billing`. `hits` counts the requests that each got. */
export async function aCallerOf(
  listeners: (RequestListener | typeof REFUSING)[],
  options?: CallerOptions,
  httpModule?: DynamicModule,
) {
  const hits = listeners.map(() => 0);
  const connections = { opened: 0, closed: 0 };
  const origins = await Promise.all(
    listeners.map(async (listener, index) => {
      if (!listener) return `http://127.0.0.1:${await freePort()}`;
      const { server, origin } = await aServer((request, response) => {
        hits[index]! += 1;
        listener(request, response);
      });
      server.on('connection', (socket) => {
        connections.opened += 1;
        socket.on('close', () => (connections.closed += 1));
      });
      return origin;
    }),
  );
  return { ...(await anAppCalling({ billing: origins }, options, httpModule)), hits, connections, origins };
}
