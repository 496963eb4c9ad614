import { setTimeout } from 'node:timers/promises';
import {
  Controller,
  type DynamicModule,
  Get,
  Inject,
  InternalServerErrorException,
  Module,
  type OnApplicationBootstrap,
  type OnModuleDestroy,
  ServiceUnavailableException,
} from '@nestjs/common';
import { DiscoveryModule, ServiceHttp } from 'nestjs-rookery';

/** One instance of one of the shop's services. */
export interface Part {
  readonly name: string;
  readonly id: string;
  readonly workMs?: number;
  readonly failureShare?: number;
  /** What it calls for each request. It answers even if one of them fails. */
  readonly calls?: readonly string[];
  /** What it calls by itself, and how many times a second. */
  readonly visits?: Readonly<Record<string, number>>;
}

const PART = Symbol('part');

@Controller()
class ShopController implements OnApplicationBootstrap, OnModuleDestroy {
  private timers: NodeJS.Timeout[] = [];

  constructor(
    @Inject(PART) private readonly part: Part,
    private readonly http: ServiceHttp,
  ) {}

  onApplicationBootstrap(): void {
    this.timers = Object.entries(this.part.visits ?? {}).map(([target, perSecond]) =>
      setInterval(() => void this.call(target), 1000 / perSecond),
    );
  }

  onModuleDestroy(): void {
    this.timers.forEach(clearInterval);
  }

  @Get('work')
  async work(): Promise<void> {
    const { workMs = 0, failureShare = 0, calls = [] } = this.part;
    await Promise.all([
      setTimeout(workMs * (0.5 + Math.random())),
      ...calls.map((target) => this.call(target)),
    ]);
    // A retry hides a 503 from the caller, and no retry follows a 500.
    if (Math.random() < failureShare)
      throw Math.random() < 0.5 ? new ServiceUnavailableException() : new InternalServerErrorException();
  }

  /** A failure shows on the map, so it is not logged here. */
  private async call(target: string): Promise<void> {
    await this.http
      .fetch(`http://${target}`)
      .then((response) => response.text())
      .catch(() => {});
  }
}

@Module({ controllers: [ShopController] })
export class ShopModule {
  static of(part: Part): DynamicModule {
    const discovery = DiscoveryModule.forRoot({
      drainMs: 0,
      instance: { appName: part.name, instanceId: part.id },
      // The default would give the failing instance few calls, and there would be little to see.
      balancing: { strategy: 'round-robin' },
    });
    return { module: ShopModule, imports: [discovery], providers: [{ provide: PART, useValue: part }] };
  }
}
