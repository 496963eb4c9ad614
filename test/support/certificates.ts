import { generate } from 'selfsigned';

/** A certificate for loopback, and any other names, that is its own authority, for a server or a client. */
export async function aCertificate(commonName = 'localhost', ...otherNames: string[]) {
  const { cert, private: key } = await generate([{ name: 'commonName', value: commonName }], {
    keyType: 'ec',
    algorithm: 'sha256',
    extensions: [
      { name: 'basicConstraints', cA: true },
      {
        name: 'subjectAltName',
        altNames: [
          ...['localhost', ...otherNames].map((value) => ({ type: 2 as const, value })),
          { type: 7, ip: '127.0.0.1' },
        ],
      },
    ],
  });
  return { cert, key };
}
