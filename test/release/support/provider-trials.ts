// A value for each option and variable of the Consul and ZooKeeper providers. Each differs from the default, so that
// a client that ignores it does something else, and each address is one of the test's own.
import type { Candidate } from './trials.js';

export interface Ports {
  /** Where an app goes unless its trial says otherwise. */
  usual: number;
  other: number;
  secure: number;
  /** Where the app itself listens. */
  app: number;
}

export interface Secrets {
  cert: string;
  key: string;
  pfx: Buffer;
}

const under = (prefix: string, values: Record<string, string>) =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [`${prefix}_${name}`, value]));

export function consulTrials(ports: Ports, { cert, key, pfx }: Secrets): Record<string, Candidate> {
  const ofConsul = (values: Record<string, string>) => under('SPRING_CLOUD_CONSUL', values);
  const discovery = (values: Record<string, string>) => ({
    env: under('SPRING_CLOUD_CONSUL_DISCOVERY', values),
  });
  const secureUrl = `https://127.0.0.1:${ports.secure}`;
  return {
    'no options': {},
    'the agent, by options': {
      options: { url: `http://127.0.0.1:${ports.other}/behind`, token: 'given', requestTimeoutMs: 12_345 },
    },
    'the agent, by variables': {
      env: ofConsul({ HOST: '127.0.0.1', PORT: `${ports.other}`, PATH: '/behind', TOKEN: 'spring' }),
    },
    'a token from a function': { options: { token: { $returns: 'computed' } } },
    "discovery's own token": discovery({ ACLTOKEN: 'discovery' }),
    "the token of Consul's command line": { env: { CONSUL_HTTP_TOKEN: 'http' } },
    "Spring's short name for the token": { env: { CONSUL_TOKEN: 'short' } },
    'PEM files, and HTTPS by a scheme': {
      options: { tls: { ca: cert, cert, key } },
      env: ofConsul({ HOST: '127.0.0.1', PORT: `${ports.secure}`, SCHEME: 'https' }),
    },
    "HTTPS by Consul's variables": {
      options: { tls: { ca: cert, cert, key } },
      env: { CONSUL_HTTP_ADDR: `127.0.0.1:${ports.secure}`, CONSUL_HTTP_SSL: 'true' },
    },
    'a PKCS12 store': { options: { url: secureUrl, tls: { ca: cert, pfx, passphrase: '' } } },
    'the record and lookups, by options': {
      options: {
        tags: ['a', 'b'],
        queryTags: ['v2'],
        datacenter: 'dc1',
        deregisterAfterSeconds: 90,
        check: 'ttl',
      },
    },
    'the record and lookups, by variables': discovery({
      TAGS: 'a,b',
      DEFAULTQUERYTAG: 'v2',
      HEALTHCHECKCRITICALTIMEOUT: '2m',
      HEARTBEAT_TTL: '45s',
      SERVICENAME: 'my_app',
      INSTANCEID: 'one',
      HOSTNAME: '127.0.0.2',
      PORT: '4000',
      SCHEME: 'https',
      INSTANCEZONE: 'east',
      METADATA_COLOUR: 'blue',
    }),
    'the IP address': discovery({ IPADDRESS: '127.0.0.3', PREFERIPADDRESS: 'true' }),
    'an HTTP check, by an option': {
      options: { check: 'http' },
      ...discovery({ HEALTHCHECKPATH: '/ready', HEALTHCHECKINTERVAL: '2s' }),
    },
    'an HTTP check, by variables': discovery({
      HEARTBEAT_ENABLED: 'false',
      HEALTHCHECKINTERVAL: '3s',
      HEALTHCHECKURL: `http://127.0.0.1:${ports.app}/alive`,
    }),
    'no registration': discovery({ REGISTER: 'false' }),
    'no deregistration': discovery({ DEREGISTER: 'false' }),
    'discovery turned off': discovery({ ENABLED: 'false' }),
    'Consul turned off': { env: ofConsul({ ENABLED: 'false' }) },
  };
}

export function zooKeeperTrials(ports: Ports): Record<string, Candidate> {
  const ofZooKeeper = (values: Record<string, string>) => under('SPRING_CLOUD_ZOOKEEPER', values);
  const discovery = (values: Record<string, string>) => ({
    env: under('SPRING_CLOUD_ZOOKEEPER_DISCOVERY', values),
  });
  const connectString = `127.0.0.1:${ports.other}/chroot`;
  return {
    'no options': {},
    'the ensemble, by options': {
      options: { connectString, root: '/apps', sessionTimeoutMs: 23_456, requestTimeoutMs: 12_345 },
    },
    'the ensemble, by variables': {
      env: ofZooKeeper({ CONNECTSTRING: connectString, DISCOVERY_ROOT: '/apps', SESSIONTIMEOUT: '20s' }),
    },
    credentials: { options: { auth: { username: 'orders', password: 'secret' } } },
    'the record': discovery({
      INSTANCEID: 'one',
      INSTANCEHOST: '127.0.0.2',
      INSTANCEPORT: '4000',
      INITIALSTATUS: 'OUT_OF_SERVICE',
      METADATA_COLOUR: 'blue',
    }),
    'the IP address': discovery({ INSTANCEIPADDRESS: '127.0.0.3', PREFERIPADDRESS: 'true' }),
    'no registration': discovery({ REGISTER: 'false' }),
    'discovery turned off': discovery({ ENABLED: 'false' }),
    'ZooKeeper turned off': { env: ofZooKeeper({ ENABLED: 'false' }) },
  };
}
