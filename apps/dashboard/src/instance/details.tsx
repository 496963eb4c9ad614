import type { ComponentChildren, VNode } from 'preact';
import type { InstanceView } from '../data/types.js';
import { dateAndTime, duration } from '../parts/format.js';
import { Identifier } from '../parts/identifier.js';
import { Card } from '../parts/layout.js';

type Fact = readonly [name: string, value: ComponentChildren];

export function Details({ instance: { record, zone, lease } }: { readonly instance: InstanceView }): VNode {
  const { port, securePort, leaseInfo, dataCenterInfo } = record;
  const metadata = Object.entries(record.metadata).sort(([left], [right]) => left.localeCompare(right));
  const addresses: Fact[] = [
    ['Host name', shown(record.hostName)],
    ['IP address', shown(record.ipAddr)],
    ['Port', port.enabled ? port.number : undefined],
    ['Secure port', securePort.enabled ? securePort.number : undefined],
    ['VIP', shown(record.vipAddress)],
    ['Secure VIP', shown(record.secureVipAddress)],
    ['Home page', linked(record.homePageUrl)],
    ['Status page', linked(record.statusPageUrl)],
    ['Health check', linked(record.healthCheckUrl)],
    ['Secure health check', linked(record.secureHealthCheckUrl)],
  ];
  const registration: Fact[] = [
    ['Registered', when(leaseInfo.registrationTimestamp)],
    ['First up', when(leaseInfo.serviceUpTimestamp)],
    [
      'Lease',
      `${duration(lease.durationMs)}, renewed every ${duration(leaseInfo.renewalIntervalInSecs * 1000)}`,
    ],
    ['Zone', zone],
    ['Group', record.appGroupName],
    ['Auto-scaling group', record.asgName],
    ['Data centre', dataCenterInfo.name],
    ...Object.entries(dataCenterInfo.metadata ?? {}).map(([key, value]): Fact => [key, shown(value)]),
  ];
  return (
    <>
      <div class="columns">
        <Card title="Addresses">
          <Facts facts={addresses} />
        </Card>
        <Card title="Registration">
          <Facts facts={registration} />
        </Card>
      </div>
      <Card title="Metadata">
        {metadata.length > 0 ? (
          <Facts facts={metadata.map(([key, value]) => [key, <code>{linked(value)}</code>])} />
        ) : (
          <p class="prose muted">It has none.</p>
        )}
      </Card>
    </>
  );
}

function Facts({ facts }: { readonly facts: readonly Fact[] }): VNode {
  return (
    <dl class="facts">
      {facts
        .filter(([, value]) => value !== undefined && value !== '')
        .map(([name, value]) => (
          <div key={name}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}

function shown(text: string | undefined): ComponentChildren {
  return text && <Identifier text={text} />;
}

/** Whoever registers chooses this text, so only an http or https URL becomes a link. */
function linked(text: string | undefined): ComponentChildren {
  if (text === undefined || !/^https?:\/\/\S+$/i.test(text) || !URL.canParse(text)) return shown(text);
  return (
    <a href={text} target="_blank" rel="noopener noreferrer">
      {shown(text)}
    </a>
  );
}

/** A peer passes timestamps on unchecked, so a timestamp may lie outside the range of valid dates. */
function when(time: number): string | undefined {
  return new Date(time).getTime() > 0 ? dateAndTime(time) : undefined;
}
