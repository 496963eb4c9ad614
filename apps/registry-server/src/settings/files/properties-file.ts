import { Properties } from 'properties-file/parser';
import { problemAt, type Property, type Source } from '../property.js';

const BAD_ESCAPE = /^(?!\s*[#!])(?:[^\\]|\\[^u]|\\u[0-9a-fA-F]{4})*\\u(?![0-9a-fA-F]{4})/;

/** Reads Java's format. As in Spring, a line that is `#---` begins another document. */
export function parseProperties(text: string, fileName: string): Source[] {
  let document: Property[] = [];
  const documents = [document];
  for (const node of parse(text, fileName).nodes) {
    if (node.type === 'property') {
      document.push({ key: node.key, value: node.value, origin: `${fileName}:${node.startingLineNumber}` });
    } else if (node.type === 'comment' && /^[#!]---\s*$/.test(node.rawLine)) {
      documents.push((document = []));
    }
  }
  return documents;
}

function parse(text: string, fileName: string): Properties {
  try {
    return new Properties(text);
  } catch {
    const line = text.split('\n').findIndex((candidate) => BAD_ESCAPE.test(candidate)) + 1;
    throw problemAt(
      `${fileName}:${line}`,
      '\\u must be followed by four hex digits. Write a backslash as \\\\',
    );
  }
}
