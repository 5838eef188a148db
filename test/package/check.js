// Installs the package outside the checkout, as its users do. This needs the registry, so `npm test` leaves it out:
// run `npm run check:package`.
import { execFile } from 'node:child_process'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'
import t from 'tap'
import { checkQuickStart, quickStart } from '../support/quick-start.js'

const root = fileURLToPath(new URL('../..', import.meta.url))
const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
const bin = (name) => join(root, 'node_modules/.bin', name)
const work = mkdtempSync(join(tmpdir(), 'package-'))
const TIMEOUT = { timeout: 900_000 }
t.setTimeout(TIMEOUT.timeout)
t.teardown(() => rmSync(work, { recursive: true, force: true }))

function run (cwd, command, ...args) {
  return new Promise((resolve, reject) => execFile(command, args, { cwd }, (error, stdout) => {
    if (error) reject(new Error(`${error.message}\n${stdout}`))
    else resolve(stdout)
  }))
}

const evaluate = (app, code) => run(app, process.execPath, '--input-type=module', '--eval', code)
const install = (app, ...packages) =>
  run(app, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...packages)

async function createApp (name, ...packages) {
  const app = join(work, name)
  mkdirSync(app)
  writeFileSync(join(app, 'package.json'), '{ "type": "module" }')
  await install(app, ...packages)
  return app
}

/** A repository of the files as they are now, committed or not. */
async function createRepository () {
  const repository = join(work, 'repository')
  const paths = (await run(root, 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard')).split('\0')
  for (const path of paths.filter((path) => path !== '' && existsSync(join(root, path)))) {
    cpSync(join(root, path), join(repository, path))
  }
  await run(repository, 'git', 'init')
  await run(repository, 'git', 'add', '.')
  const author = ['-c', 'user.name=test', '-c', 'user.email=test@example.com']
  await run(repository, 'git', ...author, 'commit', '--no-gpg-sign', '-m', 'Package')
  return `git+${pathToFileURL(repository)}`
}

function asCommonJS (code) {
  const imports = /^import (\w+) from ('.+')$/gm
  const requires = [...code.matchAll(imports)].map(([, name, source]) => `const ${name} = require(${source})`)
  return `${requires.join('\n')}\nasync function main () {${code.replace(imports, '')}}\nmain()\n`
}

async function checkUse (t, app) {
  writeFileSync(join(app, 'server.mjs'), quickStart)
  writeFileSync(join(app, 'server.cjs'), asCommonJS(quickStart))
  await t.test('the quick start runs with import', (t) => checkQuickStart(t, app, ['server.mjs']))
  await t.test('the quick start runs with require', (t) => checkQuickStart(t, app, ['server.cjs']))

  writeFileSync(join(app, 'schema.graphql'), 'type Query { greeting: String! }')
  await run(app, 'npx', '--no', manifest.name, 'schemagen', 'schema.graphql', '--out', 'generated')
  t.match(readFileSync(join(app, 'generated/index.ts'), 'utf8'), 'greeting', 'schemagen runs')
}

async function checkTypes (t, app) {
  cpSync(join(root, 'test/package/consumer'), app, { recursive: true })
  t.equal(await run(app, bin('tsc')), '', 'a strict TypeScript application compiles, our declarations included')
}

/** The names that an entry exports, or else the message with which it fails to load. */
async function load (app, entry) {
  const outcome = `await import('${manifest.name}${entry}').then(Object.keys, (error) => error.message)`
  return JSON.parse(await evaluate(app, `console.log(JSON.stringify(${outcome}))`))
}

const START_IDE = `
  import Fastify from 'fastify'
  import graphql from 'fastify-graphql-deliver'
  const logger = { warn: (_, message) => console.log(message), error: (_, message) => console.log(message) }
  const app = Fastify().register(graphql, { schema: 'type Query { a: Int }', graphiql: true, logger })
  console.log((await app.inject('/graphiql')).statusCode)`

const [packed] = Object.values(JSON.parse(await run(root, 'npm', 'pack', '--json', '--pack-destination', work)))
const tarball = join(work, packed.filename)
const nodeTypes = `@types/node@${manifest.devDependencies['@types/node']}`

await t.test('from a git URL, with the oldest peers', TIMEOUT, async (t) => {
  const oldest = ['fastify', 'graphql'].map((name) => `${name}@${manifest.peerDependencies[name].match(/[\d.]+/)[0]}`)
  await checkUse(t, await createApp('git', await createRepository(), ...oldest))
})

await t.test('the tarball', TIMEOUT, async (t) => {
  const paths = packed.files.map(({ path }) => path)
  const sourceOf = (path) => path.replace(/^dist(.+?)(?:\.d)?\.(c?)[jt]s$/, 'lib$1.$2ts')
  const isBuilt = (path) => sourceOf(path) !== path && existsSync(join(root, sourceOf(path)))
  const others = paths.filter((path) => !isBuilt(path))
  t.strictSame(others.sort(), ['LICENSE', 'README.md', 'package.json'], 'holds only built files')

  const code = paths.filter((path) => /\.c?js$/.test(path)).map((path) => readFileSync(join(root, path), 'utf8'))
  const imports = code.join('\n').matchAll(/^(?:import|export|\}) .*?from '((?:@[\w-]+\/)?[\w-]+)['/]/gm)
  const imported = new Set([...imports].map(([, name]) => name))
  t.strictSame(
    [...imported].filter((name) => !(name in manifest.peerDependencies)).sort(),
    Object.keys(manifest.dependencies),
    'depends on just what it imports'
  )

  await t.resolves(run(root, bin('publint'), '--strict', tarball), 'publint finds nothing')
  // Every version of Node that the package runs on can require an ES module.
  const attw = run(root, bin('attw'), tarball, '--ignore-rules', 'cjs-resolves-to-esm')
  await t.resolves(attw, 'are-the-types-wrong finds nothing')
})

await t.test('from the tarball, with graphql 16', TIMEOUT, async (t) => {
  const app = await createApp('tarball', tarball, 'fastify', 'graphql@16', nodeTypes)
  await checkUse(t, app)
  await checkTypes(t, app)
  t.equal(await run(app, process.execPath, 'out/commonjs.cjs'), 'world\n', 'TypeScript compiled to CommonJS runs')

  const optional = Object.keys(manifest.peerDependenciesMeta)
  t.strictSame(optional.filter((name) => existsSync(join(app, 'node_modules', name))), [], 'no optional peer is here')

  const core = [
    'FieldParams', 'ResolverContext', 'createService', 'dependsOn', 'fromDeliver', 'gql', 'parseFile', 'parseString',
    'rawValue'
  ]
  const main = [...core, 'GraphQLUpload', 'default', 'fastifyGraphqlDeliver'].sort()
  t.strictSame(await load(app, '/core'), core, '/core exports its public names alone')
  t.strictSame(await load(app, ''), main, 'so does the main entry')
  t.strictSame(await load(app, '/redis'), ['redisBroker'], 'and /redis')
  t.strictSame(await load(app, '/client'), ['resuming'], 'and /client')
  t.match(await load(app, '/nestjs'), /Cannot find package '@nestjs\//, '/nestjs names what it lacks')
  t.match(await load(app, '/opentelemetry'), 'npm install @opentelemetry/api', '/opentelemetry says what to install')

  const advice = await evaluate(app, START_IDE)
  t.match(advice, /graphiql is not installed.*\n200\n$/, 'the IDE starts, and says what it lacks')
  await install(app, ...advice.match(/npm install (.+)/)[1].split(' '))
  t.equal(await evaluate(app, START_IDE), '200\n', 'and says nothing once that advice is followed')

  await install(app, '@opentelemetry/api', '@nestjs/graphql', '@nestjs/common', '@nestjs/core', 'ioredis')
  t.strictSame(await load(app, '/opentelemetry'), ['tracing'], '/opentelemetry loads beside its peer')
  t.strictSame(await load(app, '/nestjs'), ['DeliverDriver'], '/nestjs loads beside its peers')

  const commonJS = join(app, 'commonjs')
  cpSync(join(root, 'test/package/commonjs'), commonJS, { recursive: true })
  t.equal(await run(commonJS, bin('tsc')), '', 'a project with "module": "commonjs" has types for every entry')
  t.match(await run(commonJS, process.execPath, 'out/main.js'), /^(function,){5}function\n$/, 'and loads each')
})

await t.test('from the tarball, beside graphql 17 and React 19', TIMEOUT, async (t) => {
  const peers = ['fastify', 'graphql@17', 'graphiql@4', 'react@19', 'react-dom@19']
  const app = await createApp('newest', tarball, ...peers, nodeTypes)
  await checkTypes(t, app)
  t.match(
    await evaluate(app, START_IDE),
    /needs react 18, but .* holds 19.*\n200\n$/,
    'the IDE names the version that it needs'
  )
})
