import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import { describe, expect, it } from '@jest/globals';
import { ENCODERS } from '@rookery/protocol';
import { RegistryModule } from '../../apps/registry-server/src/index.js';
import { aCertificate } from '../support/certificates.js';
import { temporaryFolder } from '../support/cleanup.js';
import { createApp, moduleOf } from '../support/nest-apps.js';
import { aRecord } from '../support/records.js';
import { aRegistry } from '../support/registry.js';
import { Wire } from '../support/wire.js';

const RECORD = ENCODERS.json.full.instance(aRecord('a', '1'));

function aRequest(line: string, body = '') {
  const headers = `Host: localhost\r\nContent-Type: application/json\r\nContent-Length: ${body.length}`;
  return `${line} HTTP/1.1\r\n${headers}\r\n\r\n${body}`;
}

const REGISTER = aRequest('POST /eureka/apps/a', RECORD);
const OVERRIDE = aRequest('PUT /eureka/apps/a/1/status?value=OUT_OF_SERVICE');

/** Resolves with the statuses that came back, once the server has closed its side too. */
async function halfClosing(socket: Socket, requests: string) {
  const reply = (await socket.setEncoding('latin1').end(requests).toArray()).join('');
  return [...reply.matchAll(/HTTP\/1.1 (\d+)/g)].map(([, status]) => Number(status));
}

describe.each(['TCP', 'TLS'])('over %s, a client that half-closes', (protocol) => {
  async function aNode() {
    const certificate = protocol === 'TLS' ? await aCertificate() : undefined;
    const { port } = await aRegistry({
      'rookery.data-dir': await temporaryFolder(),
      ...(certificate && {
        'server.ssl.certificate': certificate.cert,
        'server.ssl.certificate-private-key': certificate.key,
      }),
    });
    const address = { port, host: '127.0.0.1' };
    return () => (certificate ? connectSecurely({ ...address, ca: certificate.cert }) : connect(address));
  }

  it('gets every answer, and then the end of the connection', async () => {
    const open = await aNode();
    expect(await halfClosing(open(), REGISTER)).toEqual([204]);
    expect(await halfClosing(open(), OVERRIDE)).toEqual([200]);
    const several = OVERRIDE + aRequest('PUT /eureka/apps/a/1') + aRequest('GET /eureka/apps');
    expect(await halfClosing(open(), several)).toEqual([200, 200, 200]);
    expect(await halfClosing(open(), '')).toEqual([]);
  });

  it('has its writes applied in the order in which it sent them', async () => {
    const open = await aNode();
    const cancel = aRequest('DELETE /eureka/apps/a/1');
    expect(await halfClosing(open(), REGISTER + cancel)).toEqual([204, 200]);
    expect(await halfClosing(open(), aRequest('GET /eureka/apps/a/1'))).toEqual([404]);
  });

  it('ends its change stream, and registers nothing with half a body', async () => {
    const open = await aNode();
    const stream = open();
    stream.write(aRequest('GET /eureka/ext/v1/watch'));
    await once(stream, 'data');
    await once(stream.end(), 'close');
    await halfClosing(open(), REGISTER.slice(0, -10));
    expect(await halfClosing(open(), aRequest('GET /eureka/apps/a/1'))).toEqual([404]);
  });
});

it('an embedded registry takes the override of a client that half-closes, and answers if its host allows', async () => {
  const registry = RegistryModule.forRoot({ 'rookery.data-dir': await temporaryFolder() });
  const { app } = await createApp(moduleOf({ imports: [registry] }));
  await app.listen(0, '127.0.0.1');
  const server = app.getHttpServer();
  const send = (request: string) => halfClosing(connect(server.address().port, '127.0.0.1'), request);
  const wire = new Wire(`${await app.getUrl()}/eureka`);
  expect(await send(REGISTER)).toEqual([204]);
  expect(await send(OVERRIDE)).toEqual([]);
  expect(await wire.instances()).toMatchObject([{ status: 'OUT_OF_SERVICE' }]);

  server.httpAllowHalfOpen = true;
  expect(await send(aRequest('DELETE /eureka/apps/a/1/status'))).toEqual([200]);
});

it('a node serves on after connections are reset at each point of a request', async () => {
  const { port, wire } = await aRegistry({ 'rookery.data-dir': await temporaryFolder() });
  await wire.register(aRecord('a', '1'));
  const streaming = aRequest('GET /eureka/ext/v1/watch');
  for (const sent of ['', REGISTER.slice(0, 20), REGISTER.slice(0, -10), OVERRIDE, streaming]) {
    const socket = connect(port, '127.0.0.1');
    await new Promise((resolve) => socket.write(sent, resolve));
    await once(socket.resetAndDestroy(), 'close');
    expect(await wire.statusOf('PUT', 'apps/a/1/status?value=DOWN')).toBe(200);
  }
});
