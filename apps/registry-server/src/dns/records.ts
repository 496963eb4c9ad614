// Encodes DNS records. Each record is encoded once, and a reply is put together from the encoded records.
import { isIP } from 'node:net';
import { type Answer, encode } from 'dns-packet';
import { HEADER_BYTES } from './query.js';

/** The flag of a compression pointer. A record's name is such a pointer, by default to the name in the question. */
export const POINTER = 0xc000;
/** A pointer can reach only the offsets below this one. */
export const POINTER_RANGE = 0x4000;
/** The offset of a record's data, which follows the pointer, type, class, time to live and length. */
export const DATA_AT = 12;
/** The offset of an SRV record's target, which follows the priority, weight and port. */
export const SRV_TARGET_AT = DATA_AT + 6;

type Unnamed<Record> = Record extends Answer ? Omit<Record, 'name'> : never;

/** Encodes a record with its name written in full. */
export function encodeRecord(record: Answer): Buffer {
  return encode({ answers: [record] }).subarray(HEADER_BYTES);
}

/** Encodes a record with a pointer as its name. The codec compresses no names, so only a third as many would fit. */
export function encodeAnswer(record: Unnamed<Answer>): Buffer {
  const pointer = Buffer.of(POINTER >> 8, HEADER_BYTES);
  // The record gets a buffer of its own, since a slice of Node's shared pool would keep the whole pool in memory.
  const bytes = encodeRecord({ ...record, name: '.' } as Answer).subarray(1);
  const answer = Buffer.allocUnsafeSlow(pointer.length + bytes.length);
  pointer.copy(answer);
  bytes.copy(answer, pointer.length);
  return answer;
}

export interface AddressRecord {
  readonly type: 'A' | 'AAAA';
  readonly bytes: Buffer;
  /** The address in hexadecimal, which is how an SRV record names it. */
  readonly label: string;
}

/** Returns `undefined` unless `address` is an IP address that means the same on every machine. */
export function addressRecord(address: string, ttl: number): AddressRecord | undefined {
  const family = address.includes('%') ? 0 : isIP(address);
  if (family === 0) return undefined;
  const type = family === 4 ? 'A' : 'AAAA';
  const bytes = encodeAnswer({ type, ttl, data: address });
  return { type, bytes, label: bytes.toString('hex', bytes.length - (family === 4 ? 4 : 16)) };
}

/** Returns the address that an `AddressRecord`'s `label` stands for. */
export function addressIn(label: string): string | undefined {
  if (/^[\da-f]{8}$/.test(label)) return Buffer.from(label, 'hex').join('.');
  return /^[\da-f]{32}$/.test(label) ? label.replace(/.{4}(?=.)/g, '$&:') : undefined;
}

/** The codec does not validate the names that it writes, so they must be checked first. */
export function isHostName(name: string): boolean {
  return name.length <= 253 && /^([\w-]{1,63}\.)*[\w-]{1,63}\.?$/.test(name);
}
