import { Injectable, type OnApplicationBootstrap, type OnApplicationShutdown } from '@nestjs/common';
import { SchedulerRegistry } from '@nestjs/schedule';
import { Log } from './log.js';

interface Task {
  readonly name: string;
  readonly intervalMs: number;
  readonly run: () => void;
}

/**
 * The server's periodic work, from bootstrap until shutdown. It has a scheduler of its own, because
 * importing `ScheduleModule` here would run an embedding app's jobs twice.
 */
@Injectable()
export class Timers implements OnApplicationBootstrap, OnApplicationShutdown {
  private readonly scheduler = new SchedulerRegistry();
  private readonly tasks: Task[] = [];

  constructor(private readonly log: Log) {}

  every(name: string, intervalMs: number, run: () => void): void {
    this.tasks.push({ name, intervalMs, run });
  }

  onApplicationBootstrap(): void {
    for (const task of this.tasks) {
      this.scheduler.addInterval(
        task.name,
        setInterval(() => this.attempt(task), task.intervalMs),
      );
    }
  }

  onApplicationShutdown(): void {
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
