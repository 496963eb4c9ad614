import { Controller, Get } from '@nestjs/common';
import { type Call, CurrentCall } from '../http/call.js';
import { DashboardSettings } from '../http/dashboard.settings.js';
import { splitPath } from '../http/paths.js';
import { Reply } from '../http/reply.js';
import { Route } from '../http/route.js';
import { loadPage, type Page } from './page.js';

@Controller()
export class PageController {
  private page: Page | undefined;

  constructor(private readonly settings: DashboardSettings) {}

  /** The dispatcher serves this route at `eureka.dashboard.path`. */
  @Get()
  @Route({ name: 'dashboard', access: 'reader' })
  async show(@CurrentCall() { request }: Call): Promise<Reply> {
    this.page ??= await loadPage(splitPath(this.settings['eureka.dashboard.path']).length);
    const { html, etag, contentSecurityPolicy } = this.page;
    const headers = {
      'content-security-policy': contentSecurityPolicy,
      'referrer-policy': 'same-origin',
      'cache-control': 'private, no-cache',
      etag,
    };
    return request.headers['if-none-match']?.includes(etag)
      ? new Reply(304, undefined, headers)
      : new Reply(200, { type: 'text/html; charset=utf-8', text: html }, headers);
  }
}
