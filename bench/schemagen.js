// Times the generator on GitHub's schema, and compiles what it writes. Needs `node bench/install.js` and a build.
import { spawnSync } from 'node:child_process'
import { copyFileSync, rmSync } from 'node:fs'
import { cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { version } from 'graphql'
import { Project, STRICT } from '../test/schemagen/project.js'

const ROUNDS = 5
const TARGET_SECONDS = 3
const tsc = fileURLToPath(import.meta.resolve('typescript/bin/tsc'))

async function seconds (work) {
  const start = performance.now()
  await work()
  return (performance.now() - start) / 1000
}

async function measure (app, flags) {
  const times = []
  for (let round = 0; round < ROUNDS; round++) {
    rmSync(app.path('out'), { recursive: true, force: true })
    times.push(await seconds(() => app.generate(`github.graphql --out out ${flags}`.trim())))
  }
  const median = times.sort((a, b) => a - b)[ROUNDS >> 1]

  let status
  const compile = await seconds(() => {
    status = spawnSync(process.execPath, [tsc, '-p', app.folder], { stdio: 'inherit' }).status
  })
  const files = Object.values(app.read('out'))
  const megabytes = files.reduce((sum, text) => sum + Buffer.byteLength(text), 0) / 1e6
  const compiling = status === 0 ? `${compile.toFixed(0)} s` : 'fails'
  const cells = [flags || 'none', `${median.toFixed(1)} s`, files.length, `${megabytes.toFixed(1)} MB`, compiling]
  console.log(`| ${cells.join(' | ')} |`)
  if (status !== 0 || median >= TARGET_SECONDS) process.exitCode = 1
}

const app = new Project({
  'tsconfig.json': JSON.stringify({ compilerOptions: { ...STRICT, noEmit: true }, include: ['out'] })
})
try {
  app.install()
  const schema = new URL('node_modules/@octokit/graphql-schema/schema.graphql', import.meta.url)
  copyFileSync(schema, app.path('github.graphql'))
  console.log(`Node ${process.version}, graphql ${version}, ${cpus().length} cores.`)
  console.log(`Generating is the median of ${ROUNDS} whole commands.\n`)
  console.log('| Options | Generating | Files | Size | Compiling |\n|---|---|---|---|---|')
  for (const flags of ['', '--no-stubs', '--separate-files']) await measure(app, flags)
  if (process.exitCode) console.error(`\nThe output must compile, and be generated in under ${TARGET_SECONDS} s.`)
} finally {
  app.remove()
}
