// The placeholders that stay in an instance's id and pages until the app listens.
import { urlHost } from '@rookery/support';

const PORT = '${server.port}';
const HOST = '${eureka.hostname}';

export function isAddressPlaceholder(written: string): boolean {
  return written === PORT || written === HOST;
}

export function fillInAddress(text: string, host: string, port: number): string {
  return text.replaceAll(PORT, String(port)).replaceAll(HOST, () => urlHost(host));
}
