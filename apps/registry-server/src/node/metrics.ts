import { Injectable } from '@nestjs/common';

export interface Sample {
  readonly value: number;
  readonly labels: Readonly<Record<string, string | number>>;
  /** The name of a histogram's series, such as `…_bucket`. Other samples have their family's name. */
  readonly metricName?: string;
}

export interface MetricFamily {
  readonly name: string;
  readonly type: 'gauge' | 'counter' | 'histogram';
  readonly help: string;
  readonly read: () => Sample[];
}

/**
 * Where each feature declares its metrics, which are read only when they are scraped. A label that takes its
 * values from callers needs a cap, so that the configuration alone bounds the number of series.
 */
@Injectable()
export class Metrics {
  readonly families: MetricFamily[] = [];

  add(type: MetricFamily['type'], name: string, help: string, read: () => Sample[]): void {
    this.families.push({ name, type, help, read });
  }

  gauge(name: string, help: string, read: () => number | boolean): void {
    this.add('gauge', name, help, () => [{ value: Number(read()), labels: {} }]);
  }
}

/** One sample for each of `values`, with its key as the value of `label`. */
export function labelled(
  label: string,
  values: Readonly<Record<string, number>>,
  more: Sample['labels'] = {},
): Sample[] {
  return Object.entries(values).map(([key, value]) => ({ value, labels: { ...more, [label]: key } }));
}
