import { codeOf } from '@rookery/support';
import type { AxiosStatic } from 'axios';

/** Axios is an optional peer, so it is loaded only by an app that uses it. */
export async function loadAxios(): Promise<AxiosStatic> {
  try {
    return (await import('axios')).default;
  } catch (cause) {
    if (!codeOf(cause)?.endsWith('MODULE_NOT_FOUND')) throw cause;
    throw new Error('Calling services through HttpService needs axios: npm install @nestjs/axios axios', {
      cause,
    });
  }
}
