import { hash } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

export interface Page {
  readonly html: string;
  readonly etag: string;
  readonly contentSecurityPolicy: string;
}

/**
 * Builds the whole dashboard as one document, so that it has no asset whose URL a proxy or a context path could break.
 * `depth` is the number of segments in the page's own path, from which the page finds the server's root.
 */
export async function loadPage(depth: number): Promise<Page> {
  const root = dirname(createRequire(import.meta.url).resolve('nestjs-rookery/package.json'));
  const read = (name: string): Promise<string> => readFile(join(root, 'dist/dashboard', name), 'utf8');
  const [script, style, icon] = await Promise.all([read('main.js'), read('main.css'), read('icon.svg')]);
  const html = `<!doctype html>
<html lang="en" data-depth="${depth}">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Rookery</title>
<link rel="icon" href="data:image/svg+xml,${encodeURIComponent(icon)}">
<style>${style}</style>
<body>
<noscript>The dashboard needs JavaScript.</noscript>
<div id="app"></div>
<script type="module">${script}</script>
`;
  const contentSecurityPolicy = [
    "default-src 'none'",
    `script-src 'sha256-${digest(script)}'`,
    `style-src 'sha256-${digest(style)}'`,
    "connect-src 'self'",
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');
  return { html, etag: `"${digest(html)}"`, contentSecurityPolicy };
}

function digest(text: string): string {
  return hash('sha256', text, 'base64');
}
