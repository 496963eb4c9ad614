import { isUtf8 } from 'node:buffer';
import { decodeText, messageOf } from '@rookery/support';
import { problemAt, type Source } from '../property.js';
import { parseProperties } from './properties-file.js';
import { withSlips } from './slips.js';
import { parseYaml } from './yaml-file.js';

/** From the lowest rank to the highest, as in Spring. */
export const EXTENSIONS = ['.yaml', '.yml', '.properties'] as const;
export type Extension = (typeof EXTENSIONS)[number];

const UNDECODED = '\ufffd';

/** The documents of a settings file. Errors and origins call it `fileName`. */
export function parseFile(bytes: Buffer, fileName: string, format: Extension): Source[] {
  const isProperties = format === '.properties';
  const parse = (text: string): Source[] =>
    withSlips(text.replace(/\r\n?/g, '\n'), fileName, isProperties ? parseProperties : parseYaml);

  let text: string;
  try {
    text = decodeText(bytes);
  } catch (error) {
    if (bytes.includes(0)) throw problemAt(fileName, messageOf(error));
    if (isProperties) return parse(decodeByLine(bytes));
    // YAML has no encoding but Unicode, and a code page would be a guess. Comments need no guess.
    const documents = parse(bytes.toString());
    const damaged = documents.flat().find(({ key, value }) => (key + value).includes(UNDECODED));
    if (damaged) throw problemAt(damaged.origin, `${messageOf(error)}. Save the file as UTF-8`);
    return documents;
  }
  return parse(text);
}

/** Latin-1 is the encoding of Java's properties, and a file that two editors saved may hold lines of each. */
function decodeByLine(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'))
    .map((line) => (isUtf8(line) ? decodeText(line) : line.toString('latin1')))
    .join('\n');
}
