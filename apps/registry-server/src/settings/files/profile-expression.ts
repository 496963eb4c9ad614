/**
 * Whether one of Spring's profile expressions, such as `peer1` or `prod & !(eu | us)`, holds.
 * Gives `undefined` if the text is not a valid expression.
 */
export function matchesProfiles(expression: string, active: readonly string[]): boolean | undefined {
  let rest = expression
    .replace(/[^\s!&|()]+/g, (name) => (active.includes(name) ? '1' : '0'))
    .replace(/\s/g, '');
  for (let before = ''; rest !== before;) {
    before = rest;
    rest = rest
      .replace(/!([01])/g, (_, value) => (value === '1' ? '0' : '1'))
      .replace(/(?<=^|\()[01](&[01])+(?=$|\))/g, (all) => (all.includes('0') ? '0' : '1'))
      .replace(/(?<=^|\()[01](\|[01])+(?=$|\))/g, (any) => (any.includes('1') ? '1' : '0'))
      .replace(/\(([01])\)/g, '$1');
  }
  return /^[01]$/.test(rest) ? rest === '1' : undefined;
}
