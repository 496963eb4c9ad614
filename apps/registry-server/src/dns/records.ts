// Records as bytes. Each is encoded once, and a reply is a join of them.
import { isIP } from 'node:net';
import { type Answer, encode } from 'dns-packet';
import { HEADER_BYTES } from './query.js';

/** A record begins with its owner's name. Here that is a pointer, by default to the question's. */
export const POINTER = 0xc000;
/** The farthest that a pointer reaches. */
export const POINTER_RANGE = 0x4000;
/** After the pointer: the type, class, time to live and length. */
export const DATA_AT = 12;
/** After the priority, weight and port. */
export const SRV_TARGET_AT = DATA_AT + 6;

type Unnamed<Record> = Record extends Answer ? Omit<Record, 'name'> : never;

/** With its owner's name in full. */
export function encodeRecord(record: Answer): Buffer {
  return encode({ answers: [record] }).subarray(HEADER_BYTES);
}

/** The codec compresses no names, which would leave room for a third as many. */
export function encodeAnswer(record: Unnamed<Answer>): Buffer {
  const pointer = Buffer.of(POINTER >> 8, HEADER_BYTES);
  // A buffer of its own, as a slice of Node's shared one would keep all of that in memory.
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

/** `undefined` unless it is an address that means the same on every machine. */
export function addressRecord(address: string, ttl: number): AddressRecord | undefined {
  const family = address.includes('%') ? 0 : isIP(address);
  if (family === 0) return undefined;
  const type = family === 4 ? 'A' : 'AAAA';
  const bytes = encodeAnswer({ type, ttl, data: address });
  return { type, bytes, label: bytes.toString('hex', bytes.length - (family === 4 ? 4 : 16)) };
}

/** The reverse of `label`. */
export function addressIn(label: string): string | undefined {
  if (/^[\da-f]{8}$/.test(label)) return Buffer.from(label, 'hex').join('.');
  return /^[\da-f]{32}$/.test(label) ? label.replace(/.{4}(?=.)/g, '$&:') : undefined;
}

/** The codec does not check what it writes. */
export function isHostName(name: string): boolean {
  return name.length <= 253 && /^([\w-]{1,63}\.)*[\w-]{1,63}\.?$/.test(name);
}
