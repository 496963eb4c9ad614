import { SaxesParser } from 'saxes';
import { copyOf } from '@rookery/support';
import { MalformedBodyError, TooDeepError } from './errors.js';
import { AMAZON_CLASS } from './java-shapes.js';
import { unescapeName } from './xml-text.js';

const LIST_ELEMENTS = new Set(['application', 'instance']);

interface OpenElement {
  readonly name: string;
  /** The children of a map are the user's keys, not the protocol's fields. */
  readonly isMap: boolean;
  readonly enabled: string | undefined;
  readonly children: Map<string, unknown>;
  text: string;
}

/** Parses XML into the tree that the same document has in JSON, so that one reader serves both. */
export function parseXml(xml: string, maxNesting: number): unknown {
  const document = openElement('', false, undefined);
  const open = [document];
  const current = (): OpenElement => open.at(-1) ?? document;
  const addText = (text: string): void => {
    current().text += text;
  };

  const parser = new SaxesParser();
  parser.on('error', (error) => {
    throw new MalformedBodyError(`invalid XML: ${error.message}`);
  });
  parser.on('doctype', () => {
    throw new MalformedBodyError('XML with a DTD is not accepted');
  });
  parser.on('opentag', ({ name, attributes }) => {
    if (open.length > maxNesting) throw new TooDeepError();
    const { isMap } = current();
    const enabled = isMap ? undefined : attributes.enabled;
    open.push(openElement(isMap ? unescapeName(name) : name, name === 'metadata', enabled));
    if (name === 'dataCenterInfo' && !isMap && attributes.class === AMAZON_CLASS)
      current().children.set('@class', AMAZON_CLASS);
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  parser.on('closetag', () => {
    const element = current();
    open.pop();
    const parent = current();
    if (parent !== document && !parent.isMap && LIST_ELEMENTS.has(element.name)) {
      appendToList(parent, element);
    } else {
      parent.children.set(element.name, valueOf(element));
    }
  });
  parser.write(xml).close();
  return valueOf(document);
}

function openElement(name: string, isMap: boolean, enabled: string | undefined): OpenElement {
  return { name, isMap, enabled, children: new Map(), text: '' };
}

function appendToList(parent: OpenElement, element: OpenElement): void {
  const list = parent.children.get(element.name);
  if (Array.isArray(list)) list.push(valueOf(element));
  else parent.children.set(element.name, [valueOf(element)]);
}

function valueOf({ children, enabled, text }: OpenElement): unknown {
  if (children.size > 0) return Object.fromEntries(children);
  return enabled === undefined ? copyOf(text) : { $: text, '@enabled': enabled };
}
