import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import t from 'tap'
import { seeded } from '../support/seed.js'

const program = fileURLToPath(new URL('agreement.js', import.meta.url))

for (const [name, flags, ownSeed] of [['with', [], 1], ['without', ['--disallow-code-generation-from-strings'], 2]]) {
  await t.test(`the executor agrees with graphql-js on data and errors, ${name} code generation`, async (t) => {
    const { seed, numRuns } = seeded({ seed: ownSeed, numRuns: 80 })
    const { stdout } = await promisify(execFile)(process.execPath, [...flags, program, numRuns, seed])
    const { comparisons, withErrors, withoutData } = JSON.parse(stdout)
    t.equal(comparisons, numRuns * 12)
    t.ok(withErrors > comparisons / 10 && withErrors < comparisons * 0.9, `${withErrors} results had errors`)
    t.ok(withoutData > 0, `${withoutData} had no data`)
  })
}
