// The lane travels as one member of W3C baggage: https://www.w3.org/TR/baggage/
import { isLaneName } from '@rookery/protocol';

/** The name of the HTTP header, and of the entry in a TCP message's or a gRPC call's metadata. */
export const BAGGAGE = 'baggage';
export const LANE_MEMBER = 'rookery.lane';

/** The value ends where the member's properties begin. */
const LANE_VALUE = /(?:^|,)\s*rookery\.lane\s*=([^,;]*)/;

/** The lane in `baggage`, which is a header's value or its lines. The first counts, and only if it is a lane's name. */
export function laneIn(baggage: unknown): string | undefined {
  if (baggage === undefined) return undefined;
  const [, value] = LANE_VALUE.exec(linesOf([baggage]).join()) ?? [];
  const lane = value && decoded(value.trim());
  return isLaneName(lane) ? lane : undefined;
}

/** The lane goes first, because a receiver may drop the last members of baggage that is too long. */
export function withLane(baggage: string | undefined, lane: string): string {
  const others = withoutLane(baggage ?? '');
  return `${LANE_MEMBER}=${lane}${others && `,${others}`}`;
}

/** Joins a header's lines into one, which names `lane`, or no lane. The result is empty if nothing is left. */
export function joinBaggage(lines: readonly unknown[], lane: string | undefined): string {
  const others = [...new Set(linesOf(lines).map(withoutLane))].filter(Boolean).join();
  return lane === undefined ? others : withLane(others, lane);
}

export function mentionsLane(baggage: unknown): boolean {
  return String(baggage).includes(LANE_MEMBER);
}

/** The other members stay as they were written. OpenTelemetry decodes a member's name too, so that hides no lane. */
function withoutLane(baggage: string): string {
  const isOther = (member: string): boolean =>
    member.trim() !== '' && !LANE_VALUE.test(member.replace(/^[^=]*/, decoded));
  return baggage.split(',').filter(isOther).join().trim();
}

function decoded(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
}

function linesOf(values: readonly unknown[]): string[] {
  return values.flat().filter((line) => typeof line === 'string');
}
