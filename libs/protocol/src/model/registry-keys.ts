import { SUSPICION_KEY } from './down-reason.js';

/** Marks the record that a node lists for itself. */
export const NODE_MARK = 'rookery.node';

/** Marks an instance that the settings list, and that the nodes renew themselves. */
export const STATIC_MARK = 'rookery.static';

export type Mark = typeof NODE_MARK | typeof STATIC_MARK;

/** The metadata keys that only the registry sets. Others under `rookery.`, such as `rookery.check`, are the instance's. */
export const REGISTRY_KEYS = [NODE_MARK, STATIC_MARK, SUSPICION_KEY] as const;
