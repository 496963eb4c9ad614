import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { DiscoveryClient, ServiceHttp } from 'nestjs-rookery';
import { map, pairwise } from 'rxjs';

@Injectable()
export class CheckoutService implements OnModuleDestroy {
  private readonly answers = new Map<string, number>();
  private readonly timers = [
    setInterval(() => void this.callBilling('GET', ''), 20),
    setInterval(() => void this.callBilling('POST', '/payment'), 250),
    setInterval(() => this.report(), 1000),
  ];
  private calls = 0;
  private payments = 0;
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

  private async callBilling(method: 'GET' | 'POST', suffix: string): Promise<void> {
    try {
      const response = await this.http.fetch(`http://billing/invoices/${++this.calls}${suffix}`, { method });
      if (!response.ok) throw new Error(`billing answered ${response.status}`);
      const { servedBy } = (await response.json()) as { servedBy: string };
      if (method === 'POST') this.payments += 1;
      else this.answers.set(servedBy, (this.answers.get(servedBy) ?? 0) + 1);
    } catch {
      this.failures += 1;
    }
  }

  private report(): void {
    const shares = [...this.answers].map(([copy, count]) => `${copy}: ${count}`).sort();
    const totals = `${this.calls} calls in all, ${this.payments} payments of 3 s done, ${this.failures} failed`;
    console.log(`${shares.join(', ')} (${totals})`);
    this.answers.clear();
  }
}
