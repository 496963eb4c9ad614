import { flag, nameServerList, satisfying, text, wholeNumber } from '@rookery/support';
import { TlsSettings } from '../access/tls.settings.js';
import { mapOf, Setting, type SettingType } from '../settings/declarations.js';
import { list, matching, names, secret, serviceUrl, urlType } from '../settings/setting-types.js';
import { readRedisAddress } from './redis-address.js';

const nameServers: SettingType = { ...nameServerList, isList: true };
const keyPrefix = matching('letters, digits and . _ : -', /^[\w.:-]+$/);
const serviceUrls = urlType(list('a list of URLs such as http://host:8761/eureka', serviceUrl.accepts));
const redisUrl = urlType(
  satisfying('a URL such as redis://host:6379', (url) => readRedisAddress(url) !== undefined),
);

/** The TLS settings are inherited, because a node calls its peers with its server's certificate. */
export class ClusterSettings extends TlsSettings {
  @Setting(serviceUrls, "The URLs of the cluster's nodes. The list may include this node.")
  readonly 'eureka.client.service-url.defaultZone': readonly string[] | undefined;

  @Setting(mapOf(serviceUrls), 'The URLs of the nodes in the named zone.')
  readonly 'eureka.client.service-url': Readonly<Record<string, readonly string[]>> | undefined;

  @Setting(mapOf(names), 'The zones of the named region.')
  readonly 'eureka.client.availability-zones': Readonly<Record<string, readonly string[]>> | undefined;

  @Setting(text, "This node's region.")
  readonly 'eureka.client.region': string = 'us-east-1';

  @Setting(
    serviceUrl,
    'A URL such as `http://rookery-peers:8761/eureka`, whose host name resolves to the addresses of all nodes.',
  )
  readonly 'rookery.peers.dns-url': string | undefined;

  @Setting(
    nameServers,
    "The name servers that resolve `rookery.peers.dns-url`. Unset, they are the system's.",
  )
  readonly 'rookery.peers.dns-servers': readonly string[] | undefined;

  @Setting(wholeNumber(1), 'How often `rookery.peers.dns-url` is resolved again.')
  readonly 'eureka.server.peer-eureka-nodes-update-interval-ms': number = 5000;

  @Setting(
    text,
    'A file with the bearer token to send to peers whose URL has no credentials. It is read again when it changes.',
  )
  readonly 'rookery.peers.token-file': string | undefined;

  @Setting(
    serviceUrl,
    "This node's own URL in the list of nodes. It is needed only if the node cannot reach itself at that URL.",
  )
  readonly 'eureka.server.my-url': string | undefined;

  @Setting(
    flag,
    'List this node as an instance. Unset, it is on if a peer is Eureka, which calls only listed nodes available.',
  )
  readonly 'eureka.client.register-with-eureka': boolean | undefined;

  @Setting(
    wholeNumber(0),
    'A starting node waits for its peers or Redis for this number multiplied by `registry-sync-retry-wait-ms`.',
  )
  readonly 'eureka.server.registry-sync-retries': number = 3;

  @Setting(
    wholeNumber(0),
    'The time that `registry-sync-retries` multiplies. A waiting node asks its peers four times a second.',
  )
  readonly 'eureka.server.registry-sync-retry-wait-ms': number = 1000;

  @Setting(wholeNumber(0), 'How long a node that has started with an empty registry answers reads with 503.')
  readonly 'rookery.wait-when-empty-ms': number = 0;

  @Setting(
    wholeNumber(0),
    "Spring's name for `rookery.wait-when-empty-ms`. It counts only with `eureka.server.defaultOpenForTrafficCount=0`.",
  )
  readonly 'eureka.server.wait-time-in-ms-when-sync-empty': number = 0;

  @Setting(wholeNumber(1), 'The most changed instances that may wait to be sent to one peer.')
  readonly 'eureka.server.max-elements-in-peer-replication-pool': number = 10_000;

  @Setting(wholeNumber(1), 'How often Rookery nodes compare their registries, and mend what differs.')
  readonly 'rookery.peers.repair-interval-ms': number = 10_000;

  @Setting(
    redisUrl,
    'Share the registry through this Redis or Valkey: `redis://user:password@host:6379/0`, or `rediss://` for TLS.',
  )
  readonly 'rookery.redis.url': string | undefined;

  @Setting(
    keyPrefix,
    'The prefix of the keys in Redis. Clusters that share one Redis each need their own prefix.',
  )
  readonly 'rookery.redis.key-prefix': string = 'rookery';

  @Setting(
    text,
    "The name under which Sentinel knows the master. The URL's hosts, separated by commas, are then the sentinels.",
  )
  readonly 'rookery.redis.sentinel.master': string | undefined;

  @Setting(secret, "The sentinels' own password.")
  readonly 'rookery.redis.sentinel.password': string | undefined;

  @Setting(text, "A PEM file with the authority for Redis's certificate. Unset, the system's are trusted.")
  readonly 'rookery.redis.trust-certificate': string | undefined;

  @Setting(text, 'A PEM file with a client certificate for Redis.')
  readonly 'rookery.redis.certificate': string | undefined;

  @Setting(secret, 'A PEM file with the private key of that client certificate.')
  readonly 'rookery.redis.certificate-private-key': string | undefined;
}
