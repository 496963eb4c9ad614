import { withoutLanes } from '../../../../libs/protocol/src/traffic/lanes.js';

const NUMBER = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const TIME = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });
const DATE_TIME = new Intl.DateTimeFormat('en', { dateStyle: 'medium', timeStyle: 'long', hourCycle: 'h23' });

export function number(value: number): string {
  return NUMBER.format(value);
}

/** A rate that is not zero is never shown as zero. */
export function rate(value: number): string {
  return value > 0 && value < 1 ? String(Number(value.toPrecision(2))) : number(value);
}

export function counted(count: number, noun: string): string {
  return `${number(count)} ${noun}${count === 1 ? '' : 's'}`;
}

export function duration(ms: number): string {
  const seconds = Math.max(0, Math.round(ms / 1000));
  if (seconds < 120) return `${seconds} s`;
  if (seconds < 7200) return `${Math.floor(seconds / 60)} min`;
  return seconds < 172_800 ? `${Math.floor(seconds / 3600)} h` : counted(Math.floor(seconds / 86_400), 'day');
}

export function timeOfDay(time: number): string {
  return TIME.format(time);
}

export function dateAndTime(time: number): string {
  return DATE_TIME.format(time);
}

/** The registry keeps app names in upper case, but people and clients write them in lower. Lanes go by their service's. */
export function serviceName(app: string): string {
  return withoutLanes(app).toLowerCase();
}
