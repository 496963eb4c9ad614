import type { ServerResponse } from 'node:http';
import { Res } from '@nestjs/common';
import type { Call } from '../http/call.js';
import { CurrentCall, Handles, RegistryController } from '../http/nest-bridge.js';
import { sendEmpty, sendText } from '../http/replies.js';
import { splitPath } from '../http/router.js';
import { Settings } from '../settings/settings.js';
import { loadPage, type Page } from './page.js';

@RegistryController()
export class PageController {
  private page: Page | undefined;

  constructor(private readonly settings: Settings) {}

  @Handles('dashboard')
  async show(@CurrentCall() { request }: Call, @Res() response: ServerResponse): Promise<void> {
    this.page ??= await loadPage(splitPath(this.settings['eureka.dashboard.path']).length);
    const { html, etag, contentSecurityPolicy } = this.page;
    response
      .setHeader('content-security-policy', contentSecurityPolicy)
      .setHeader('referrer-policy', 'same-origin')
      .setHeader('cache-control', 'private, no-cache')
      .setHeader('etag', etag);
    if (request.headers['if-none-match']?.includes(etag)) sendEmpty(response, 304);
    else sendText(response, 200, 'text/html; charset=utf-8', html);
  }
}
