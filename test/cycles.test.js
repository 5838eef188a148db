// The check behind `npm run lint` that no folders import each other.
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import t from 'tap'

const script = fileURLToPath(new URL('../.ci/check-cycles.js', import.meta.url))
const check = (t, lib) => spawnSync(process.execPath, [script], { cwd: t.testdir({ lib }), encoding: 'utf8' })

t.test('folders that import one way pass', async (t) => {
  const lib = { 'index.ts': 'import "./a/x.js"', a: { 'x.ts': 'import "../b/y.js"' }, b: { 'y.ts': '' } }
  t.equal(check(t, lib).status, 0)
})

t.test('a cycle of types through a subfolder and a loose file fails', async (t) => {
  const { status, stderr } = check(t, {
    'index.ts': 'export * from "./a/x.js"',
    'options.ts': '',
    a: { 'x.ts': 'import type { Y } from "../b/inner/y.js"' },
    b: { inner: { 'y.ts': 'export type Y = import("../../options.js").Options' } }
  })
  t.equal(status, 1)
  t.match(stderr, 'Import cycle: lib/a → lib/b → lib → lib/a')
})
