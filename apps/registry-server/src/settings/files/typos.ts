import { relaxed } from '@rookery/support';
import { Findings } from '../findings.js';
import { problemAt, type Source } from '../property.js';

type Parser = (text: string, fileName: string) => Source[];

/** These characters come along when text is pasted from a web page, or typed with an input method. */
const ODD_SPACE = /[\u00a0\u2000-\u200a\u202f\u205f\u3000]/g;
const INVISIBLE = /[\u200b\u2060\ufeff]/g;
const ODD_SEPARATOR = /^([ \t]*[a-z][\w.-]*)(?:\uff1a|:(?=[^\s/])| *=)/gim;

const ODD_SPACE_ADVICE = 'a no-break space, or another that is not a plain one. Type the line again';
const ODD_SEPARATOR_ADVICE = 'no plain colon and space after its name';

/**
 * Parses `text`. A typo that is hard to see can leave a valid file that lacks a setting. Each setting that the
 * writer must have meant is added with a `flaw`, so that the typo is reported if that setting is asked for.
 */
export function parseWithTypos(text: string, fileName: string, parse: Parser): Source[] {
  const spaced = text.replace(ODD_SPACE, ' ').replace(INVISIBLE, '');
  const separated = spaced.replace(ODD_SEPARATOR, '$1: ');
  const attempt = (variant: string): Source[] | undefined =>
    new Findings().attempt(() => parse(variant, fileName));

  const documents = attempt(text);
  const respaced = spaced === text ? undefined : attempt(spaced);
  if (respaced && respaced.length !== documents?.length)
    throw problemAt(`${fileName}:${firstOddLine(text)}`, `the line has ${ODD_SPACE_ADVICE}`);
  const reseparated = separated === spaced ? undefined : attempt(separated);
  return (documents ?? parse(text, fileName)).map((document, index) => {
    const withSpaces = withLost(document, respaced?.[index], `is lost to ${ODD_SPACE_ADVICE}`);
    return withLost(withSpaces, reseparated?.[index], `is lost, as it has ${ODD_SEPARATOR_ADVICE}`);
  });
}

function withLost(written: Source, meant: Source | undefined, flaw: string): Source {
  const keys = new Set(written.map(({ key }) => relaxed(key)));
  const lost = (meant ?? []).filter(({ key }) => !keys.has(relaxed(key)));
  return [...written, ...lost.map((property) => ({ ...property, flaw }))];
}

/** Finds the first odd character that matters. One in a comment or within a value is harmless. */
function firstOddLine(text: string): number {
  const lines = text.split('\n').map((line) => line.replace(/#.*|(?<=: [^\s]).*/, ''));
  const index = lines.findIndex((line) => line.search(ODD_SPACE) >= 0 || line.search(INVISIBLE) >= 0);
  return Math.max(1, index + 1);
}
