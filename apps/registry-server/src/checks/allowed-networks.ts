import { BlockList, isIP, isIPv4, SocketAddress } from 'node:net';
import { withoutIpv4Mapping } from '@rookery/support';
import { RegistryStartError } from '../settings/start-error.js';
import type { ChecksSettings } from './checks.settings.js';

const MAX_VERDICTS = 50_000;

/** The addresses that a check may connect to. Whoever registers chooses the target, so the list has no default. */
export class AllowedNetworks {
  /** The families have separate lists, because a single list would count an IPv4 address as part of `::/0`. */
  private readonly lists = { ipv4: new BlockList(), ipv6: new BlockList() };
  /** Verdicts are cached, because each query of a list creates a native object, which is a tenth of a check's cost. */
  private readonly verdicts = new Map<string, boolean>();

  constructor(ranges: readonly string[]) {
    for (const range of ranges) {
      const [base = '', length] = range.split('/');
      const family = isIPv4(base) ? 'ipv4' : 'ipv6';
      if (length === undefined) this.lists[family].addAddress(base, family);
      else this.lists[family].addSubnet(base, Number(length), family);
    }
  }

  static of(settings: ChecksSettings): AllowedNetworks {
    const ranges = settings['rookery.checks.allowed-networks'] ?? [];
    if (ranges.length > 0) return new AllowedNetworks(ranges);
    throw new RegistryStartError(
      'rookery.checks.enabled needs rookery.checks.allowed-networks: the ranges that your instances are in, such as 10.0.0.0/8',
    );
  }

  has(address: string): boolean {
    const known = this.verdicts.get(address);
    if (known !== undefined) return known;
    if (this.verdicts.size >= MAX_VERDICTS) this.verdicts.clear();
    const verdict = this.judge(address);
    this.verdicts.set(address, verdict);
    return verdict;
  }

  private judge(address: string): boolean {
    if (isIP(address) === 0) return false;
    const plain = isIPv4(address) ? address : unmapped(address);
    // The operating system treats these two addresses as this machine.
    if (plain === '0.0.0.0' || plain === '::') return false;
    const family = isIPv4(plain) ? 'ipv4' : 'ipv6';
    return this.lists[family].check(plain, family);
  }
}

/** Returns an IPv6 address in its canonical form, or as IPv4 if a socket would connect to it over IPv4. */
function unmapped(ipv6: string): string {
  const { address } = new SocketAddress({ address: ipv6.replace(/%.*/s, ''), family: 'ipv6' });
  return withoutIpv4Mapping(address);
}
