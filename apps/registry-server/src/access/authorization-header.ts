/** `ey` is how Base64 begins a JSON object. The signature may be missing, to be refused with its reason. */
const JWT = /^ey[\w-]+\.[\w-]+\.[\w-]*$/;

export function withUsualScheme(header: string): string {
  return header.replace(/^basic +/i, 'Basic ').replace(/^bearer +/i, 'Bearer ');
}

/** A JWT may also be the password of HTTP Basic, which is all that a browser can ask its user for. */
export function jwtIn(header: string): string | undefined {
  const [, scheme, value = ''] = /^(\S+) (\S+)$/.exec(withUsualScheme(header)) ?? [];
  const pair = scheme === 'Basic' ? Buffer.from(value, 'base64').toString() : '';
  const secret = scheme === 'Bearer' ? value : pair.slice(pair.lastIndexOf(':') + 1).trim();
  return JWT.test(secret) ? secret : undefined;
}
