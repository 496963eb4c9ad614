import { messageOf, Placeholders, relaxed, type Written } from '@rookery/support';
import { logger } from '../client-log.js';
import { isAddressPlaceholder } from './address-placeholders.js';
import { DiscoveryOptionsError } from './options-error.js';
import type { Setting, SettingSources } from './setting-sources.js';

/** Values for placeholders that no variable has, by Spring's name. */
export type Fallbacks = Readonly<Record<string, () => string | undefined>>;

const NAME_OR_ADDRESS =
  /^(eurekainstance(?!metadatamap|appgroup|asgname|secure(virtual|health))|springapplicationname|springcloud.+discovery(instance|servicename|hostname))/;

/** Replaces the placeholders in the client's settings, and decides what becomes of one that has no value. */
export class SettingPlaceholders {
  private readonly lenient = this.placeholdersWith(keepUnlessInAddress);
  private readonly strict = this.placeholdersWith(keepIfFilledInLater);
  private readonly warnedOf = new WeakSet<Setting>();

  constructor(
    private readonly sources: SettingSources,
    private readonly fallbacks: Fallbacks,
  ) {}

  resolve(setting: Setting): string {
    return this.lenient.resolve(setting);
  }

  /** Warns once if the setting needs a value that is not set. */
  isResolvable(setting: Setting): boolean {
    try {
      this.strict.resolve(setting);
      return true;
    } catch (error) {
      if (!this.warnedOf.has(setting)) logger.warn(`${messageOf(error)}, so the setting is ignored`);
      this.warnedOf.add(setting);
      return false;
    }
  }

  private placeholdersWith(defaultOf: typeof keepIfFilledInLater): Placeholders<Setting> {
    return new Placeholders<Setting>({
      find: (name) => this.settingNamed(name),
      defaultOf,
      errorFor: ({ name }, problem) => new DiscoveryOptionsError(`${name} ${problem}`),
    });
  }

  private settingNamed(name: string): Setting | undefined {
    const { json, variables } = this.sources.read();
    const wanted = relaxed(name);
    // `${SERVER_PORT}` must mean the variable, or `"server.port": "${SERVER_PORT}"` would refer to itself.
    const inJson = json.get(wanted)?.find(({ key }) => key === name || name !== name.toUpperCase());
    const spellings = variables.get(wanted) ?? [];
    const stated = inJson ?? spellings.find(({ key }) => key === name) ?? spellings[0];
    if (stated) return stated;
    const fallback = Object.entries(this.fallbacks).find(([key]) => relaxed(key) === wanted)?.[1]();
    return fallback ? this.sources.intern({ key: name, name, value: fallback }) : undefined;
  }
}

/**
 * Spring leaves a placeholder that has no value as it is, and a password or a template in metadata may need that.
 * In an instance's name or address it would make every copy the same, so there it is an error.
 */
function keepUnlessInAddress(name: string, setting: Written): string | undefined {
  return NAME_OR_ADDRESS.test(relaxed(setting.key)) ? keepIfFilledInLater(name, setting) : `\${${name}}`;
}

function keepIfFilledInLater(name: string, { key }: Written): string | undefined {
  const written = `\${${name}}`;
  return /(instanceid|url)$/.test(relaxed(key)) && isAddressPlaceholder(written) ? written : undefined;
}
