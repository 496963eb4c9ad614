import type { VNode } from 'preact';
import { SERVICE_URL } from '../data/server.js';
import type { Overview } from '../data/types.js';
import { Card, Nothing } from '../parts/layout.js';

const NEST = `DiscoveryModule.forRoot({
  serviceUrls: ['${SERVICE_URL}'],
  instance: { appName: 'orders' },
})`;

const SPRING = `spring.application.name=orders
eureka.client.service-url.defaultZone=${SERVICE_URL}`;

function curl(needsCredentials: boolean): string {
  return `curl ${needsCredentials ? '-u USER ' : ''}${SERVICE_URL}/apps/orders \\
  -H 'Content-Type: application/json' \\
  -d '{"instance": {"instanceId": "orders-1", "app": "orders", "hostName": "localhost",
       "ipAddr": "127.0.0.1", "port": 8080, "dataCenterInfo": {"name": "MyOwn"}}}'`;
}

export function FirstService({ viewer }: Pick<Overview, 'viewer'>): VNode {
  const needsCredentials = viewer.name !== undefined || viewer.maySignIn;
  const ways = [
    ['NestJS', "Import this from nestjs-rookery into your app's module", NEST],
    ['Spring Cloud', 'Add this to application.properties', SPRING],
    ['Anything else', 'It stays for 90 seconds unless it is renewed', curl(needsCredentials)],
  ] as const;
  return (
    <div class="first-service">
      <Nothing title="Register your first service" icon="services">
        <p class="muted">
          It will appear here within a second.
          {needsCredentials && ' This registry needs a credential with the role "register" for that.'}
        </p>
      </Nothing>
      {ways.map(([title, note, code]) => (
        <Card key={title} title={title} aside={<span class="muted">{note}</span>}>
          <pre tabIndex={0}>{code}</pre>
        </Card>
      ))}
    </div>
  );
}
