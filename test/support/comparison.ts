import { expect } from '@jest/globals';

type Failure = { isAxiosError?: boolean; code?: string; response?: unknown };
type Outcome = { result?: unknown; error?: Failure };
type Side = { outcomes: Record<string, Outcome>; namingService: string[]; leftOpen: number };

/** Only these are the service's. A host that it redirects to, or a fault of the caller's, is not. */
const CONNECTION_ERRORS = [
  'a closed port',
  'a dropped GET',
  'a dropped POST',
  'a body that is cut',
  'an answer that is not HTTP',
];

/** `output` is what `test/differential/compare.mjs` printed. */
export function expectAlike(output: string) {
  const { comparisons, newGlobals, warnings } = JSON.parse(output) as {
    comparisons: Record<string, { plain: Side; byName: Side; refused: string[] }>;
    newGlobals: string[];
    warnings: string[];
  };
  expect({ newGlobals, warnings }).toEqual({ newGlobals: [], warnings: [] });
  expect(Object.keys(comparisons)).toEqual([
    'ServiceHttp',
    'ServiceHttp with a Request',
    'ServiceHttp with a Request and options',
    'httpByServiceName',
    'axiosByServiceName',
  ]);

  for (const [client, { plain, byName, refused }] of Object.entries(comparisons)) {
    // Two sides that fail alike for a reason of the test's own would prove nothing.
    const failed = Object.keys(plain.outcomes).filter((name) => plain.outcomes[name]!.error);
    expect({ client, failed }).toEqual({ client, failed: refused });

    const expected = client === 'axiosByServiceName' ? withErrorsWrapped(plain.outcomes) : plain.outcomes;
    expect({ [client]: byName.outcomes }).toEqual({ [client]: expected });
    expect({ [client]: byName.namingService }).toEqual({ [client]: CONNECTION_ERRORS });
    expect(byName.leftOpen).toBeLessThanOrEqual(plain.leftOpen);
  }
}

/** The differences that the docs list for `axiosByServiceName`. */
function withErrorsWrapped(outcomes: Side['outcomes']) {
  const wrapped = (error: Failure) => {
    if (!error.isAxiosError) return { ...error, isAxiosError: true, url: expect.any(String) };
    if (error.code === 'ECONNABORTED') return { ...error, code: 'ETIMEDOUT' };
    return !error.response && /^(E[A-Z]+|HPE_.*)$/.test(error.code ?? '') && error.code !== 'ETIMEDOUT'
      ? { ...error, code: 'ERR_NETWORK' }
      : error;
  };
  return Object.fromEntries(
    Object.entries(outcomes).map(([name, { result, error }]) => [
      name,
      { result, error: error && wrapped(error) },
    ]),
  );
}
