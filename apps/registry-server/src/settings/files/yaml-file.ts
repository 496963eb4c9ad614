import type * as Yaml from 'yaml';
import type { Document, Pair, YAMLError, YAMLMap } from 'yaml';
import { onFirstUse } from '../../common/on-first-use.js';
import { problemAt, type Property, type Source } from '../property.js';

const yaml = onFirstUse<typeof Yaml>('yaml');

/** These limits are far above any real file. Without them, aliases of aliases could expand without end. */
const MAX_NODES = 100_000;
const MAX_DEPTH = 50;

/** Flattens each document to dotted keys, as Spring does. Values stay the text that was written. */
export function parseYaml(text: string, fileName: string): Source[] {
  const { LineCounter, parseAllDocuments } = yaml();
  const lineCounter = new LineCounter();
  const originAt = (offset: number): string => `${fileName}:${lineCounter.linePos(offset).line}`;

  return parseAllDocuments(text, { lineCounter, prettyErrors: false }).map((document) => {
    const fault = document.errors[0] ?? document.warnings.find(({ code }) => code === 'TAG_RESOLVE_FAILED');
    if (fault) throw problemAt(originAt(fault.pos[0]), describe(fault));
    return new Flattener(document, originAt).flatten();
  });
}

/** The parser's own messages quote the faulty text, which may be a password, so the quotation is cut off. */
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
    if (yaml().isMap(contents)) this.visit(contents, '', offset, 0);
    else if (contents && !(yaml().isScalar(contents) && contents.value === null)) {
      throw problemAt(this.originAt(offset), 'expected settings in the form "name: value"');
    }
    return this.properties;
  }

  private visit(node: unknown, key: string, offset: number, depth: number): void {
    this.count(offset, depth);
    if (yaml().isAlias(node)) {
      const target = node.resolve(this.document);
      if (!target)
        throw problemAt(this.originAt(offset), 'an alias has no anchor. Quote a value that begins with *');
      this.visit(target, key, offset, depth + 1);
    } else if (yaml().isMap(node)) {
      for (const [name, pair] of this.pairsOf(node, offset, depth)) {
        const start = yaml().isScalar(pair.key) ? pair.key.range?.[0] : undefined;
        this.visit(pair.value, childKey(key, name), start ?? offset, depth + 1);
      }
    } else if (yaml().isSeq(node) && node.items.length > 0) {
      node.items.forEach((item, index) => this.visit(item, `${key}[${index}]`, offset, depth + 1));
    } else {
      const value = yaml().isScalar(node) && node.value !== null ? (node.source ?? '') : '';
      this.properties.push({ key, value, origin: this.originAt(offset) });
    }
  }

  /** Resolves `<<`. A map's own key replaces a merged one whole, and of several merged maps the first wins. */
  private pairsOf(map: YAMLMap, offset: number, depth: number): Map<string, Pair> {
    this.count(offset, depth);
    const merged: [string, Pair][] = [];
    const own: [string, Pair][] = [];
    for (const pair of map.items) {
      if (!yaml().isScalar(pair.key))
        throw problemAt(this.originAt(offset), 'a name is not text. Is a {{…}} left unfilled?');
      if (pair.key.source !== '<<') {
        own.push([pair.key.source ?? '', pair]);
        continue;
      }
      for (const item of yaml().isSeq(pair.value) ? pair.value.items.toReversed() : [pair.value]) {
        const source = yaml().isAlias(item) ? item.resolve(this.document) : item;
        if (!yaml().isMap(source))
          throw problemAt(this.originAt(offset), '<< must be followed by a map, or an alias of one');
        merged.push(...this.pairsOf(source, offset, depth + 1));
      }
    }
    return new Map([...merged, ...own]);
  }

  private count(offset: number, depth: number): void {
    if (++this.visited > MAX_NODES || depth > MAX_DEPTH)
      throw problemAt(this.originAt(offset), 'the file is too large or too deeply nested');
  }
}

function childKey(parent: string, name: string): string {
  return parent === '' || name.startsWith('[') ? parent + name : `${parent}.${name}`;
}
