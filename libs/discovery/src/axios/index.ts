// These declarations also serve as CommonJS, which may refer to an ES module but not import it.
// oxlint-disable-next-line typescript/triple-slash-reference
/// <reference path="./request-config.mts" preserve="true" />
export { httpByServiceName } from './http-by-service-name.js';
export type { DiscoveryRequestConfig } from './request-config.cjs';
