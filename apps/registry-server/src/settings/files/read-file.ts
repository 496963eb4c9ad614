import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { codeOf, decodeText, messageOf } from '@rookery/support';
import { problemAt, type Source } from '../property.js';
import { parseProperties } from './properties-file.js';
import { parseYaml } from './yaml-file.js';

/** From the lowest rank to the highest, as in Spring. */
export const EXTENSIONS = ['.yaml', '.yml', '.properties'] as const;

/** The documents of a settings file, or `undefined` if it does not exist. Errors call it `shownAs`. */
export function readSettingsFile(path: string, shownAs: string): Source[] | undefined {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw problemAt(shownAs, `cannot be read (${codeOf(error) ?? messageOf(error)})`);
  }
  return parseSettings(bytes, shownAs);
}

export function parseSettings(bytes: Buffer, fileName: string): Source[] {
  const isProperties = fileName.toLowerCase().endsWith('.properties');
  const text = decode(bytes, fileName, isProperties).replace(/\r\n?/g, '\n');
  return isProperties ? parseProperties(text, fileName) : parseYaml(text, fileName);
}

function decode(bytes: Buffer, fileName: string, isProperties: boolean): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    if (bytes.includes(0)) throw problemAt(fileName, messageOf(error));
    const lines = bytes
      .toString('latin1')
      .split('\n')
      .map((line) => Buffer.from(line, 'latin1'));
    // Latin-1 is the format's own encoding, and a file that two editors saved may hold lines of each.
    if (isProperties)
      return lines.map((line) => (isUtf8(line) ? decodeText(line) : line.toString('latin1'))).join('\n');
    // YAML has no encoding but Unicode, and a code page would be a guess.
    const lineNumber = lines.findIndex((line) => !isUtf8(line)) + 1;
    throw problemAt(`${fileName}:${lineNumber}`, `${messageOf(error)}. Save the file as UTF-8`);
  }
}
