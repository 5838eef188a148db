import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import t from 'tap'

const program = fileURLToPath(new URL('agreement.js', import.meta.url))
const CASES = 80

for (const [name, flags, seed] of [['with', [], 1], ['without', ['--disallow-code-generation-from-strings'], 2]]) {
  await t.test(`the executor agrees with graphql-js on data and errors, ${name} code generation`, async (t) => {
    const { stdout } = await promisify(execFile)(process.execPath, [...flags, program, CASES, seed])
    const { comparisons, withErrors, withoutData } = JSON.parse(stdout)
    t.equal(comparisons, CASES * 12)
    t.ok(withErrors > comparisons / 10 && withErrors < comparisons * 0.9, `${withErrors} results had errors`)
    t.ok(withoutData > 0, `${withoutData} had no data`)
  })
}
