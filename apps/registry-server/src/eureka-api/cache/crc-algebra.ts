// A CRC-32 is a polynomial over GF(2), so crc(A + B) = crc(A) * x^(8 * length of B) + crc(B).
// In gzip's bit order the top bit is the coefficient of x^0.
const POLYNOMIAL = 0xedb88320;
const ONE = 0x80000000;
const X_TO_THE_8 = ONE >>> 8;

/** The factor that moves a CRC past `byteCount` more bytes. */
export function crcShift(byteCount: number): number {
  let result = ONE;
  let square = X_TO_THE_8;
  for (let exponent = byteCount; exponent > 0; exponent >>>= 1) {
    if (exponent & 1) result = multiply(result, square);
    square = multiply(square, square);
  }
  return result;
}

/** The CRC of two texts joined, from the CRC of each and the shift for the second's length. */
export function appendCrc(first: number, second: number, shiftOfSecond: number): number {
  return (multiply(first, shiftOfSecond) ^ second) >>> 0;
}

function multiply(left: number, right: number): number {
  let product = 0;
  let term = right;
  for (let bits = left | 0; bits !== 0; bits <<= 1) {
    if (bits < 0) product ^= term;
    term = term & 1 ? (term >>> 1) ^ POLYNOMIAL : term >>> 1;
  }
  return product >>> 0;
}
