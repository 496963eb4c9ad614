import dns, { type LookupAddress } from 'node:dns';
import { type Clock, messageOf } from '@rookery/support';

/** The number of addresses is bounded, because each frozen one costs a request's timeout. */
const MAX_ADDRESSES = 10;

/**
 * The addresses that `host` has now, in the order to try them. The order is random, to spread apps over an ensemble,
 * but the address whose connection was `lost` comes last.
 */
export async function addressesOf(
  clock: Clock,
  host: string,
  lost: string | undefined,
  timeoutMs: number,
  signal: AbortSignal,
): Promise<string[]> {
  const found = await clock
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

/** Sockets call `dns.lookup`, so a resolver that the app has installed there applies here too. */
function lookUp(host: string): Promise<LookupAddress[]> {
  return new Promise((resolve, reject) =>
    dns.lookup(host, { all: true }, (error, found) => (error ? reject(error) : resolve(found))),
  );
}
