import type { DiscoveryRequestConfig } from './request-config.cjs';

declare module 'axios' {
  interface AxiosRequestConfig {
    discovery?: DiscoveryRequestConfig;
  }
}
