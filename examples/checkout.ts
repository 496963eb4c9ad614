// A caller. It calls "billing" by name fifty times a second, and reports each second who answered.
// It also reports each copy that discovery stops offering.
import { Injectable, Module, type OnModuleDestroy } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DiscoveryClient, DiscoveryModule, ServiceHttp } from 'nestjs-rookery';
import { map, pairwise } from 'rxjs';

@Injectable()
class Checkout implements OnModuleDestroy {
  private readonly answers = new Map<string, number>();
  private readonly timers = [
    setInterval(() => void this.callBilling(), 20),
    setInterval(() => this.report(), 1000),
  ];
  private calls = 0;
  private failures = 0;

  constructor(
    private readonly http: ServiceHttp,
    discovery: DiscoveryClient,
  ) {
    discovery
      .watch('billing')
      .pipe(
        map((instances) => instances.map(({ instanceId }) => instanceId)),
        pairwise(),
      )
      .subscribe(([before, now]) => {
        for (const copy of before) if (!now.includes(copy)) console.log(`${copy} is gone`);
      });
  }

  onModuleDestroy(): void {
    this.timers.forEach(clearInterval);
  }

  private async callBilling(): Promise<void> {
    try {
      const response = await this.http.fetch(`http://billing/invoices/${++this.calls}`);
      if (!response.ok) throw new Error(`billing answered ${response.status}`);
      const { servedBy } = (await response.json()) as { servedBy: string };
      this.answers.set(servedBy, (this.answers.get(servedBy) ?? 0) + 1);
    } catch {
      this.failures += 1;
    }
  }

  private report(): void {
    const shares = [...this.answers].map(([copy, count]) => `${copy}: ${count}`).sort();
    console.log(`${shares.join(', ')} (${this.calls} calls in all, ${this.failures} failed)`);
    this.answers.clear();
  }
}

@Module({
  imports: [DiscoveryModule.forRoot({ drainMs: 0, instance: { appName: 'checkout' } })],
  providers: [Checkout],
})
class CheckoutModule {}

const app = await NestFactory.create(CheckoutModule, { logger: ['warn', 'error'] });
app.enableShutdownHooks();
await app.listen(0, '127.0.0.1');
