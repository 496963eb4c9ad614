import { AUTHORITATIVE_ANSWER, RECURSION_DESIRED, TRUNCATED_RESPONSE } from 'dns-packet';
import { HEADER_BYTES, type Query, RCODES, RESPONSE_FLAG } from './query.js';
import { encodeRecord, POINTER, POINTER_RANGE } from './records.js';
import type { ResourceRecord } from './service-records.js';
import { TargetCompressor } from './target-compressor.js';
import type { Finding } from './zone.js';

const OPCODE = 0x7800;
const OPT_RECORD = { type: 'OPT', name: '.', ednsVersion: 0, flags: 0, flag_do: false } as const;
const PLAIN_UDP_BYTES = 512;
const TCP_BYTES = 65_535;
/** Longer replies get no address records, since Node's resolver re-encodes a reply less tightly and may overflow. */
const LONG_ANSWERS_BYTES = 48 * 1024;

/** Writes replies. Records that do not fit are left out whole, and the reply is then marked as truncated. */
export class ReplyWriter {
  private readonly draft = Buffer.alloc(TCP_BYTES);
  private readonly edns: Buffer;
  private readonly ednsOfBadVersion: Buffer;
  private length = 0;

  constructor(private readonly maxUdpBytes: number) {
    const optRecord = (extendedRcode: number): Buffer =>
      encodeRecord({ ...OPT_RECORD, options: [], udpPayloadSize: maxUdpBytes, extendedRcode });
    this.edns = optRecord(0);
    this.ednsOfBadVersion = optRecord(RCODES.badVersion >> 4);
  }

  write(
    { head, ednsBytes }: Query,
    { result, answers, authority }: Finding,
    transport: 'udp' | 'tcp',
  ): Buffer {
    const { draft } = this;
    const edns =
      ednsBytes === undefined ? undefined : result === 'badVersion' ? this.ednsOfBadVersion : this.edns;
    const udpBytes = Math.min(Math.max(ednsBytes ?? 0, PLAIN_UDP_BYTES), this.maxUdpBytes);
    const limit = (transport === 'tcp' ? TCP_BYTES : udpBytes) - (edns?.length ?? 0);
    this.length = 0;
    this.append(head, limit);
    // RFC 2782 wants SRV targets in full, so they are compressed only if even the TCP reply would be truncated.
    const mustCompress = transport === 'tcp' && head.length + sizeOf(answers) > limit;
    const answered = this.appendShuffled(answers, limit, mustCompress ? new TargetCompressor() : undefined);
    const authorities = authority && this.append(authority, limit) ? 1 : 0;
    const isLong = mustCompress || this.length > LONG_ANSWERS_BYTES;
    const addresses = isLong ? 0 : this.appendAddresses(answers, answered, head.length, limit);
    if (edns) this.append(edns, Infinity);

    const isAuthoritative = result === 'noError' || result === 'noSuchName';
    const isTruncated = answered < answers.length || (authority !== undefined && authorities === 0);
    const echoed = head.readUInt16BE(2) & (OPCODE | RECURSION_DESIRED);
    const flags = (isAuthoritative ? AUTHORITATIVE_ANSWER : 0) | (isTruncated ? TRUNCATED_RESPONSE : 0);
    draft.writeUInt16BE(RESPONSE_FLAG | echoed | flags | (RCODES[result] & 0xf), 2);
    draft.writeUInt16BE(head.length > HEADER_BYTES ? 1 : 0, 4);
    draft.writeUInt16BE(answered, 6);
    draft.writeUInt16BE(authorities, 8);
    draft.writeUInt16BE(addresses + (edns ? 1 : 0), 10);
    return Buffer.from(draft.subarray(0, this.length));
  }

  /** Returns how many answers fit. It reorders `answers`, so that those come first, in the order of the reply. */
  private appendShuffled(
    answers: ResourceRecord[],
    limit: number,
    compressor: TargetCompressor | undefined,
  ): number {
    for (let count = 0; count < answers.length; count++) {
      const index = count + Math.floor(Math.random() * (answers.length - count));
      const [chosen, displaced] = [answers[index], answers[count]];
      if (!chosen || !displaced) return count;
      const { bytes, targetAt } = chosen;
      const written = compressor && targetAt ? compressor.compress(bytes, targetAt, this.length) : bytes;
      if (!this.append(written, limit)) return count;
      [answers[count], answers[index]] = [chosen, displaced];
    }
    return answers.length;
  }

  /** Adds as many addresses of the answers' targets as fit, which saves the client a query for each. */
  private appendAddresses(
    answers: readonly ResourceRecord[],
    count: number,
    firstAt: number,
    limit: number,
  ): number {
    const added = new Set<string>();
    let at = firstAt;
    for (const { bytes, targetAt = 0, address } of answers.slice(0, count)) {
      const [nameAt, recordAt] = [at + targetAt, this.length];
      at += bytes.length;
      if (!address || added.has(address.label)) continue;
      if (nameAt >= POINTER_RANGE || !this.append(address.bytes, limit)) break;
      this.draft.writeUInt16BE(POINTER | nameAt, recordAt);
      added.add(address.label);
    }
    return added.size;
  }

  private append(bytes: Buffer, limit: number): boolean {
    if (this.length + bytes.length > limit) return false;
    this.draft.set(bytes, this.length);
    this.length += bytes.length;
    return true;
  }
}

function sizeOf(records: readonly ResourceRecord[]): number {
  return records.reduce((sum, { bytes }) => sum + bytes.length, 0);
}
