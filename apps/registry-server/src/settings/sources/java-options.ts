import type { Findings } from '../findings.js';
import type { Property, Source } from '../property.js';

/**
 * The variables that hold Java's options, with the highest rank first. Java itself reads the first and the last two.
 * Start scripts and images put the others on Java's command line.
 */
const VARIABLES = [
  '_JAVA_OPTIONS',
  'JAVA_OPTS_APPEND',
  'CATALINA_OPTS',
  'JAVA_OPTS',
  'JAVA_OPTIONS',
  'JVM_OPTS',
  'JAVA_ARGS',
  'RUN_ARGS',
  'JDK_JAVA_OPTIONS',
  'JAVA_TOOL_OPTIONS',
];

const WORD = /(?:[^\s"']+|"[^"]*"|'[^']*'|["'])+/g;

/** Reads the `-D` settings in those variables. Java's own options, such as `-Xmx`, mean nothing here. */
export function javaOptionSources(environment: NodeJS.ProcessEnv, findings: Findings): Source[] {
  return VARIABLES.map((variable) =>
    wordsOf(environment[variable] ?? '').flatMap((word) => {
      if (/^(@|-XX:VMOptionsFile=)/.test(word))
        findings.warnings.add(`${variable} names a file of Java's options, which is not read`);
      // Scripts also put these variables after the jar, where Spring's flags go.
      return systemProperty(word.replace(/^--(?=\w+\.[^=]+=)/, '-D'), variable) ?? [];
    }),
  );
}

export function systemProperty(word: string, origin: string): Property | undefined {
  const [, key, value = ''] = /^-D([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
  return key === undefined ? undefined : { key, value, origin };
}

function wordsOf(options: string): string[] {
  // Docker's environment files keep the quotes that people put round the whole value.
  const [, , inner = options] = /^(["'])((?:(?!\1).)*\s-(?:(?!\1).)*)\1$/s.exec(options.trim()) ?? [];
  return (inner.match(WORD) ?? []).map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'));
}
