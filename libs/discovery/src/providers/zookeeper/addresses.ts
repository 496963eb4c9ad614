import dns, { type LookupAddress } from 'node:dns';
import { messageOf, systemClock } from '@rookery/support';

/** Each that is frozen costs a request's time. */
const MAX_ADDRESSES = 10;

/**
 * The addresses that `host` has now, in the order to try them. It is random, to spread apps over an ensemble, but
 * the address that was `lost` comes last.
 */
export async function addressesOf(
  host: string,
  lost: string | undefined,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<string[]> {
  const found = await systemClock
    .within(timeoutMs, () => lookUp(host), signal)
    .catch((error: unknown) => {
      throw new Error(`ZooKeeper's host ${host} cannot be resolved: ${messageOf(error)}`);
    });
  return [...new Set(found.map(({ address }) => address))]
    .map((address) => ({ address, rank: address === lost ? 1 : Math.random() }))
    .sort((left, right) => left.rank - right.rank)
    .slice(0, MAX_ADDRESSES)
    .map(({ address }) => address);
}

/** Sockets call `dns.lookup`, so a resolver that the app has put there holds here too. */
function lookUp(host: string): Promise<LookupAddress[]> {
  return new Promise((resolve, reject) =>
    dns.lookup(host, { all: true }, (error, found) => (error ? reject(error) : resolve(found))),
  );
}
