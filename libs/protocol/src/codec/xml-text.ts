// Letters that every edition of XML 1.0 allows in a name. Parsers in the field still differ on the rest.
const LETTERS =
  'A-Za-z\\u00c0-\\u00d6\\u00d8-\\u00f6\\u00f8-\\u00ff\\u0410-\\u044f\\u3041-\\u3094\\u30a1-\\u30fa\\u4e00-\\u9fa5\\uac00-\\ud7a3';
const UNSAFE_IN_NAME = new RegExp(`^[^${LETTERS}]|[^${LETTERS}0-9.-]`, 'g');
const NAME_ESCAPE = /_(?:_|-|\.[0-9a-fA-F]{4})/g;

const NOT_IN_XML = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u;
const UNSAFE_IN_TEXT = new RegExp(`[&<>"'\\r]|${NOT_IN_XML.source}`, 'gu');
const ENTITIES: Readonly<Record<string, string>> = {
  '&': '&amp;',
  '<': '&lt;',
  '>': '&gt;',
  '"': '&quot;',
  "'": '&apos;',
  '\r': '&#xd;',
};

/**
 * Makes any text an element name, in the scheme that Java clients reverse: `_` is `__`, `$` is `_-`,
 * and other characters are `_.` with four hex digits. Unlike Eureka it escapes `:` too, which a
 * namespace-aware parser would take for an unbound prefix.
 */
export function escapeName(name: string): string {
  return name.replace(UNSAFE_IN_NAME, (character) => {
    if (character === '_') return '__';
    if (character === '$') return '_-';
    return `_.${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  });
}

export function unescapeName(name: string): string {
  return name.replace(NAME_ESCAPE, (escape) => {
    if (escape === '__') return '_';
    if (escape === '_-') return '$';
    return String.fromCharCode(Number.parseInt(escape.slice(2), 16));
  });
}

/** Characters that XML cannot hold even when escaped become U+FFFD, so the document stays readable. */
export function escapeText(text: string): string {
  return text.replace(UNSAFE_IN_TEXT, (character) => ENTITIES[character] ?? '\ufffd');
}

/** The first character of `text` that XML cannot hold, such as `U+0000`. */
export function characterNotInXml(text: string): string | undefined {
  const code = NOT_IN_XML.exec(text)?.[0].charCodeAt(0);
  return code === undefined ? undefined : `U+${code.toString(16).toUpperCase().padStart(4, '0')}`;
}
