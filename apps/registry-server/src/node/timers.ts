import { Injectable } from '@nestjs/common';
import { SchedulerRegistry } from '@nestjs/schedule';
import { Log } from '../logging/log.js';

interface Task {
  readonly name: string;
  readonly intervalMs: number;
  readonly run: () => void;
}

/** The server's periodic work. A task that throws is logged, and runs again at its next time. */
@Injectable()
export class Timers {
  private readonly scheduler = new SchedulerRegistry();
  private readonly tasks: Task[] = [];

  constructor(private readonly log: Log) {}

  every(name: string, intervalMs: number, run: () => void): void {
    this.tasks.push({ name, intervalMs, run });
  }

  start(): void {
    for (const task of this.tasks) {
      this.scheduler.addInterval(
        task.name,
        setInterval(() => this.attempt(task), task.intervalMs),
      );
    }
  }

  stop(): void {
    for (const name of this.scheduler.getIntervals()) this.scheduler.deleteInterval(name);
  }

  private attempt({ name, run }: Task): void {
    try {
      run();
    } catch (error) {
      this.log.error(`The periodic task "${name}" failed`, error);
    }
  }
}
