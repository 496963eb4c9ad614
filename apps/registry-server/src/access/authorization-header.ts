/** The end of a JWT is a part of its signature, which only its bearer knows. */
const SIGNATURE_TAIL = -64;
/** `ey` is how Base64 begins a JSON object. The signature may be missing, to be refused with its reason. */
const JWT = /^ey[\w-]+\.[\w-]+\.[\w-]*$/;

export function withUsualScheme(header: string): string {
  return header.replace(/^basic +/i, 'Basic ').replace(/^bearer +/i, 'Bearer ');
}

/** A JWT may also be the password of HTTP Basic, which is all that a browser can ask its user for. */
export function jwtIn(header: string): string | undefined {
  const [scheme, value = ''] = withUsualScheme(header).split(' ', 2);
  const pair = scheme === 'Basic' ? Buffer.from(value, 'base64').toString() : '';
  const secret = scheme === 'Bearer' ? value : pair.slice(pair.lastIndexOf(':') + 1).trim();
  return JWT.test(secret) ? secret : undefined;
}

/** Compares in constant time, because behind a proxy the connection's last header may be someone else's. */
export function isSameSecret(given: string, known: string): boolean {
  let difference = given.length ^ known.length;
  for (let index = 0; index < given.length; index++)
    difference |= given.charCodeAt(index) ^ known.charCodeAt(index % known.length);
  return difference === 0;
}

/** A JWT is long, so only its end is compared in constant time. Timing tells nothing to one who lacks that part. */
export function isSameToken(given: string, known: string): boolean {
  return isSameSecret(given.slice(SIGNATURE_TAIL), known.slice(SIGNATURE_TAIL)) && given === known;
}
