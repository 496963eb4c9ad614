import { type IncomingHttpHeaders, request } from 'node:http';
import { gunzipSync } from 'node:zlib';
import { decodeInstance, decodeListing, ENCODERS, type InstanceRecord } from '@rookery/protocol';

export const JSON_HEADERS = { accept: 'application/json', 'content-type': 'application/json' };

export interface WireReply {
  status: number;
  headers: IncomingHttpHeaders;
  /** Inflated, if it came compressed. */
  text: string;
}

export interface WireOptions {
  headers?: Record<string, string>;
  body?: string | Buffer;
}

/** Talks to a registry with no client in between: the path and the headers go exactly as given. */
export class Wire {
  constructor(
    readonly url: string,
    private readonly headers: Record<string, string> = {},
  ) {}

  /** A path that begins with a slash is from the server's root; any other is under the service URL. */
  send(method: string, path: string, { headers, body }: WireOptions = {}): Promise<WireReply> {
    const { hostname, port, pathname } = new URL(this.url);
    const target = path.startsWith('/') ? path : `${pathname.replace(/\/$/, '')}/${path}`;
    const options = {
      hostname,
      port,
      method,
      path: target,
      headers: { ...this.headers, ...headers },
      agent: false,
    };
    return new Promise((resolve, reject) => {
      const sent = request(options, (response) => {
        response
          .toArray()
          .then((chunks) => {
            const bytes = Buffer.concat(chunks);
            const text = (
              response.headers['content-encoding'] === 'gzip' ? gunzipSync(bytes) : bytes
            ).toString();
            resolve({ status: response.statusCode ?? 0, headers: response.headers, text });
          })
          .catch(reject);
      });
      sent.on('error', reject).end(body);
    });
  }

  async statusOf(method: string, path: string, options?: WireOptions) {
    return (await this.send(method, path, options)).status;
  }

  async json(path: string) {
    return JSON.parse(await this.read(path));
  }

  async register(record: InstanceRecord) {
    const body = ENCODERS.json.full.instance(record);
    const { status, text } = await this.send('POST', `apps/${encodeURIComponent(record.app)}`, {
      headers: JSON_HEADERS,
      body,
    });
    if (status !== 204) throw new Error(`Registration was answered ${status} ${text}`);
  }

  async listing(path = 'apps') {
    return decodeListing(await this.read(path), 'json');
  }

  /** The records of one app, or of all. */
  async instances(app?: string) {
    return (await this.listing()).instances.filter((record) => !app || record.app === app.toUpperCase());
  }

  /** What must be equal on the nodes of a cluster. */
  async state() {
    const lines = (await this.instances()).map((record) =>
      [
        record.app,
        record.instanceId,
        record.status,
        record.overriddenStatus,
        JSON.stringify(record.metadata),
      ].join(' '),
    );
    return lines.sort();
  }

  async instance(app: string, id: string) {
    return decodeInstance(await this.read(`apps/${app}/${encodeURIComponent(id)}`), 'json', { now: 0 });
  }

  private async read(path: string) {
    const { status, text } = await this.send('GET', path, { headers: { accept: 'application/json' } });
    if (status !== 200) throw new Error(`GET ${path} was answered ${status} ${text}`);
    return text;
  }
}
