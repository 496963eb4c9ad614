import {
  type Document,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  parseAllDocuments,
  type YAMLError,
} from 'yaml';
import { problemAt, type Property, type Source } from '../property.js';

/** Far above any real file; aliases of aliases could otherwise expand without end. */
const MAX_NODES = 100_000;
const MAX_DEPTH = 50;

/** Flattens each document to dotted keys, as Spring does. Values stay the text that was written. */
export function parseYaml(text: string, fileName: string): Source[] {
  const lineCounter = new LineCounter();
  const originAt = (offset: number): string => `${fileName}:${lineCounter.linePos(offset).line}`;

  return parseAllDocuments(text, { lineCounter, prettyErrors: false }).map((document) => {
    const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
    if (fault) throw problemAt(originAt(fault.pos[0]), describe(fault));
    return new Flattener(document, originAt).flatten();
  });
}

/** The parser's messages go on to quote the text at fault, which may be a password. */
function describe({ code, message }: YAMLError): string {
  if (code === 'BAD_SCALAR_START' && message.endsWith('@'))
    return 'not valid YAML: replace what Maven would fill in between @ and @';
  if (code === 'BAD_DQ_ESCAPE') return 'not valid YAML: a backslash in double quotes must be doubled';
  return `not valid YAML: ${message.replace(/(: \S|["\n]).*/s, '').trim()}`;
}

class Flattener {
  private readonly properties: Property[] = [];
  private visited = 0;

  constructor(
    private readonly document: Document,
    private readonly originAt: (offset: number) => string,
  ) {}

  flatten(): Source {
    const { contents } = this.document;
    const offset = contents?.range?.[0] ?? 0;
    if (isMap(contents)) this.visit(contents, '', offset, 0);
    else if (contents && !(isScalar(contents) && contents.value === null)) {
      throw problemAt(this.originAt(offset), 'expected settings in the form "name: value"');
    }
    return this.properties;
  }

  private visit(node: unknown, key: string, offset: number, depth: number): void {
    if (++this.visited > MAX_NODES || depth > MAX_DEPTH) {
      throw problemAt(this.originAt(offset), 'the file is too large or too deeply nested');
    }
    if (isAlias(node)) {
      const target = node.resolve(this.document);
      if (!target)
        throw problemAt(this.originAt(offset), 'an alias has no anchor. Quote a value that begins with *');
      this.visit(target, key, offset, depth + 1);
    } else if (isMap(node)) {
      const [merges, own] = [true, false].map((wanted) =>
        node.items.filter((pair) => isMergeKey(pair.key) === wanted),
      );
      for (const { value } of merges ?? []) {
        // Of several merged maps the first wins, and the map's own keys win over all of them.
        for (const merged of isSeq(value) ? value.items.toReversed() : [value])
          this.visit(merged, key, offset, depth + 1);
      }
      for (const { key: name, value } of own ?? []) {
        if (!isScalar(name))
          throw problemAt(this.originAt(offset), `${key} holds {{…}} or another name that is not text`);
        this.visit(value, childKey(key, name.source ?? ''), name.range?.[0] ?? offset, depth + 1);
      }
    } else if (isSeq(node)) {
      node.items.forEach((item, index) => this.visit(item, `${key}[${index}]`, offset, depth + 1));
    } else {
      const value = isScalar(node) && node.value !== null ? (node.source ?? '') : '';
      this.properties.push({ key, value, origin: this.originAt(offset) });
    }
  }
}

function isMergeKey(key: unknown): boolean {
  return isScalar(key) && key.source === '<<';
}

function childKey(parent: string, name: string): string {
  return parent === '' || name.startsWith('[') ? parent + name : `${parent}.${name}`;
}
