// A caller. It finds "billing" through the registry, and calls its instances in turn.
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DiscoveryClient, DiscoveryModule } from 'nestjs-rookery';

@Injectable()
class Checkout {
  private calls = 0;

  constructor(private readonly discovery: DiscoveryClient) {}

  async callBilling(): Promise<string> {
    const instances = await this.discovery.getInstances('billing');
    const instance = instances[this.calls++ % instances.length];
    if (!instance) return 'no instance of billing is up yet';
    const response = await fetch(`${instance.uri}/invoices/${this.calls}`);
    const { servedBy } = (await response.json()) as { servedBy: string };
    return `invoice ${this.calls} came from ${servedBy} at ${instance.uri}`;
  }
}

@Module({
  imports: [DiscoveryModule.forRoot({ fetchIntervalMs: 1000, instance: { appName: 'checkout' } })],
  providers: [Checkout],
})
class CheckoutModule {}

const app = await NestFactory.create(CheckoutModule, { logger: ['warn', 'error'] });
app.enableShutdownHooks();
await app.listen(0, '127.0.0.1');

const checkout = app.get(Checkout);
setInterval(() => void checkout.callBilling().then(console.log, console.error), 500).unref();
