// The property tests have fixed seeds, so every run tries the same cases. To explore others, and ten times as many:
//
//   TEST_SEED=$RANDOM TEST_RUNS_FACTOR=10 TAP_TIMEOUT=1200 npm test
//
// fast-check names the seed when a property fails, and the same two variables repeat that failure.

function integerFrom (variable, fallback, min) {
  const text = process.env[variable]
  if (text === undefined || text === '') return fallback
  const value = Number(text)
  if (Number.isSafeInteger(value) && value >= min) return value
  throw new Error(`${variable} must be an integer of at least ${min}, not "${text}"`)
}

/** `TEST_SEED`, or else the test's own seed. A test that does not use `fc.assert` must show it when it fails. */
export const seedOr = (seed) => integerFrom('TEST_SEED', seed, 0)

/** The parameters of `fc.assert`, with the seed and the number of runs as the environment changes them. */
export const seeded = ({ seed, numRuns, ...others }) => ({
  ...others,
  seed: seedOr(seed),
  numRuns: numRuns * integerFrom('TEST_RUNS_FACTOR', 1, 1)
})
