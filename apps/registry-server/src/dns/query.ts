import { decode, type OptAnswer } from 'dns-packet';

export const HEADER_BYTES = 12;
export const RESPONSE_FLAG = 0x8000;
const MAX_LABEL_BYTES = 63;

export const RCODES = {
  noError: 0,
  formatError: 1,
  serverFailure: 2,
  noSuchName: 3,
  notImplemented: 4,
  refused: 5,
  badVersion: 16,
} as const;

export type Result = keyof typeof RCODES;

export interface Query {
  /** The header and the question, as received. A reply begins with these bytes, because HAProxy compares them. */
  readonly head: Buffer;
  /** The name is in lower case, with no trailing dot. */
  readonly name: string;
  readonly type: string;
  /** The largest reply that the sender accepts over UDP, if the sender uses EDNS. */
  readonly ednsBytes: number | undefined;
  /** The error to answer with, if the query is not to be looked up. */
  readonly problem: Result | undefined;
}

/** Returns `undefined` for a packet that must get no reply. Answering a reply could make two servers loop for ever. */
export function readQuery(packet: Buffer): Query | undefined {
  if (packet.length < HEADER_BYTES || packet.readUInt16BE(2) & RESPONSE_FLAG) return undefined;
  const opcode = (packet.readUInt8(2) >> 3) & 0xf;
  try {
    if (opcode === 0) return readQuestion(packet);
  } catch {
    // A packet that cannot be read is answered with a format error, below.
  }
  const problem = opcode === 0 ? 'formatError' : 'notImplemented';
  return { head: packet.subarray(0, HEADER_BYTES), name: '', type: '', ednsBytes: undefined, problem };
}

function readQuestion(packet: Buffer): Query {
  const [questions, answers, authorities, additionals] = [4, 6, 8, 10].map((at) => packet.readUInt16BE(at));
  if (questions !== 1 || answers !== 0 || Number(authorities) > 1 || Number(additionals) > 2)
    throw new RangeError('Not one question');
  const head = packet.subarray(0, endOfName(packet) + 4);
  const { questions: [question] = [], additionals: records = [] } = decode(packet);
  const [edns, second] = records.filter((record): record is OptAnswer => record.type === 'OPT');
  if (!question || second) throw new RangeError('Not one question');
  const isTransfer = question.type === 'AXFR' || question.type === 'IXFR';
  const refusal = question.class !== 'IN' || isTransfer ? 'refused' : undefined;
  return {
    head,
    name: question.name.toLowerCase(),
    type: question.type,
    ednsBytes: edns?.udpPayloadSize,
    problem: edns?.ednsVersion ? 'badVersion' : refusal,
  };
}

/** Rejects a compression pointer. The codec would follow it, though in a question it can only point at the header. */
function endOfName(packet: Buffer): number {
  let at = HEADER_BYTES;
  for (let length; (length = packet.readUInt8(at)) > 0; at += length + 1)
    if (length > MAX_LABEL_BYTES) throw new RangeError('Not a label');
  return at + 1;
}
