import { isUtf8 } from 'node:buffer';
import { decodeText, messageOf } from '@rookery/support';
import { problemAt, type Source } from '../property.js';
import { parseProperties } from './properties-file.js';
import { parseWithTypos } from './typos.js';
import { parseYaml } from './yaml-file.js';

/** The formats, from the lowest rank to the highest, as in Spring. */
export const EXTENSIONS = ['.yaml', '.yml', '.properties'] as const;
export type Extension = (typeof EXTENSIONS)[number];

const UNDECODED = '\ufffd';

/** Parses a settings file into its documents. Errors and origins call the file `fileName`. */
export function parseFile(bytes: Buffer, fileName: string, format: Extension): Source[] {
  const isProperties = format === '.properties';
  const parse = (text: string): Source[] =>
    parseWithTypos(text.replace(/\r\n?/g, '\n'), fileName, isProperties ? parseProperties : parseYaml);

  let text: string;
  try {
    text = decodeText(bytes);
  } catch (error) {
    if (bytes.includes(0)) throw problemAt(fileName, messageOf(error));
    if (isProperties) return parse(decodeByLine(bytes));
    // YAML must be Unicode, and any other encoding would be a guess. Bad bytes in a comment do no harm.
    const documents = parse(bytes.toString());
    const damaged = documents.flat().find(({ key, value }) => (key + value).includes(UNDECODED));
    if (damaged) throw problemAt(damaged.origin, `${messageOf(error)}. Save the file as UTF-8`);
    return documents;
  }
  return parse(text);
}

/** Java's properties are in Latin-1, but a file that two editors have saved may mix that with UTF-8, line by line. */
function decodeByLine(bytes: Buffer): string {
  return bytes
    .toString('latin1')
    .split('\n')
    .map((line) => Buffer.from(line, 'latin1'))
    .map((line) => (isUtf8(line) ? decodeText(line) : line.toString('latin1')))
    .join('\n');
}
