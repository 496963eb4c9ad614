import { setTimeout } from 'node:timers/promises';
import { Injectable, type OnModuleDestroy } from '@nestjs/common';

const WRITE_MS = 3000;

/** Stands for a slow database, which the app closes when it stops. */
@Injectable()
export class Ledger implements OnModuleDestroy {
  private isOpen = true;

  async recordPayment(invoice: string): Promise<void> {
    await setTimeout(WRITE_MS);
    if (!this.isOpen) throw new Error(`The ledger was closed before invoice ${invoice} was paid`);
  }

  onModuleDestroy(): void {
    this.isOpen = false;
  }
}
