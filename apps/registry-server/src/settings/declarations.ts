import { applyChecks, type ValueType } from '@rookery/support';

export interface Declaration {
  readonly key: string;
  readonly type: ValueType;
  readonly description: string;
}

const declared: Declaration[] = [];

/** Filled as the `Settings` class loads. */
export const DECLARATIONS: readonly Declaration[] = declared;

export function Setting(type: ValueType, description: string): PropertyDecorator {
  return (target, key) => {
    declared.push({ key: String(key), type, description });
    applyChecks(type, target, key);
  };
}
