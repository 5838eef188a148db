import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'

const ts = createRequire(import.meta.url)('typescript')
const root = fileURLToPath(new URL('../..', import.meta.url))
const { name, exports } = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))

// TypeScript 5 resolves this way under "module": "commonjs", and does not read "exports" then.
await t.test('with the resolution "node10", each entry has the types that "exports" gives it', async (t) => {
  const app = mkdtempSync(join(tmpdir(), 'types-'))
  t.teardown(() => rmSync(app, { recursive: true }))
  mkdirSync(join(app, 'node_modules'))
  symlinkSync(root, join(app, 'node_modules', name))
  const options = { moduleResolution: ts.ModuleResolutionKind.Node10 }
  for (const [entry, { types }] of Object.entries(exports).filter(([, target]) => target.types !== undefined)) {
    const { resolvedModule } = ts.resolveModuleName(join(name, entry), join(app, 'main.ts'), options, ts.sys)
    t.equal(resolvedModule?.resolvedFileName, join(root, types), entry)
  }
})
