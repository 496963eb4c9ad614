import { Injectable, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { messageOf, urlHost } from '@rookery/support';
import { ClientSightings } from '../clients/client-sightings.js';
import { listenFailure } from '../http/listening.js';
import { Log } from '../logging/log.js';
import { LocalCopy } from '../node/local-copy.js';
import { labelled, Metrics } from '../node/metrics.js';
import { Timers } from '../node/timers.js';
import { Registry } from '../registry/registry.js';
import { DnsListener } from './dns-listener.js';
import { dnsExposureNotice, DnsSettings } from './dns.settings.js';
import { readQuery, type Result } from './query.js';
import { ReplyWriter } from './reply.js';
import { ServiceRecords } from './service-records.js';
import { Zone } from './zone.js';

const ADDRESS_SCAN_MS = 1000;

/** Answers DNS queries for the instances that are `UP`. */
@Injectable()
export class DnsServer implements OnModuleInit, OnApplicationShutdown {
  private readonly listener = new DnsListener((...asked) => this.respond(...asked));
  private readonly domain: string;
  private readonly zone: Zone;
  private readonly writer: ReplyWriter;
  private readonly results: Record<Result, number> = {
    noError: 0,
    noSuchName: 0,
    serverFailure: 0,
    refused: 0,
    formatError: 0,
    notImplemented: 0,
    badVersion: 0,
  };
  private lastScanFailure: string | undefined;

  constructor(
    private readonly settings: DnsSettings,
    private readonly log: Log,
    registry: Registry,
    copy: LocalCopy,
    metrics: Metrics,
    timers: Timers,
    sightings: ClientSightings,
  ) {
    const ttl = settings['rookery.dns.ttl-seconds'];
    this.domain = settings['rookery.dns.domain'].toLowerCase().replace(/\.$/, '');
    const records = new ServiceRecords(registry, this.domain, ttl);
    this.zone = new Zone(records, copy, this.domain, ttl, (service) => sightings.noteDnsAnswer(service));
    this.writer = new ReplyWriter(settings['rookery.dns.max-udp-bytes']);
    metrics.add('counter', 'rookery_dns_queries_total', 'DNS queries, by how they were answered.', () =>
      labelled('result', this.results),
    );
    timers.every('DNS addresses', ADDRESS_SCAN_MS, () => void this.followAddresses());
  }

  async onModuleInit(): Promise<void> {
    const { 'rookery.dns.address': address, 'rookery.dns.port': asked = 0 } = this.settings;
    const port = await this.listener.listen(asked, address).catch((error: unknown) => {
      throw listenFailure(error, 'rookery.dns', address, asked);
    });
    this.log.info(`Answering DNS for ${this.domain} at ${urlHost(address)}:${port}`);
    const notice = dnsExposureNotice(this.settings);
    if (notice) this.log.warn(notice);
  }

  onApplicationShutdown(): void {
    this.listener.close();
  }

  private async followAddresses(): Promise<void> {
    const failure = await this.listener.followAddresses().then(() => undefined, messageOf);
    if (failure && failure !== this.lastScanFailure)
      this.log.warn(`DNS does not answer UDP on every address of this machine: ${failure}`);
    this.lastScanFailure = failure;
  }

  private respond(packet: Buffer, transport: 'udp' | 'tcp', localAddress: string): Buffer | undefined {
    try {
      const query = readQuery(packet);
      if (!query) return undefined;
      const finding = this.zone.find(query, localAddress);
      this.results[finding.result] += 1;
      return this.writer.write(query, finding, transport);
    } catch (error) {
      this.log.error('A DNS query could not be answered', error);
      return undefined;
    }
  }
}
