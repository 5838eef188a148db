import { on, once } from 'node:events'
import { existsSync, renameSync, statSync } from 'node:fs'
import t from 'tap'
import { Project, manifest } from './project.js'

const QUERY = '"""\nCafé\nmenu\n"""\ntype Query {\n  user: User\n}\n'
const USER = 'type User { name: String }\n'

function project (t, files = { 'schema/query.graphql': QUERY, 'schema/user.graphql': USER }) {
  const project = new Project(files)
  t.teardown(() => project.remove())
  return project
}

t.jobs = 2

t.test('--help and --version answer without a schema', async (t) => {
  const app = project(t)
  t.match(await app.run('schemagen --help'), { code: 0, stdout: /^Usage: .*--separate-files/s })
  t.same(await app.run('--version'), { code: 0, stdout: `${manifest.version}\n`, stderr: '' })
})

t.test('a mistaken command names the cause, and writes nothing', async (t) => {
  const app = project(t)
  app.write({ 'latin1.graphql': Buffer.from(QUERY + USER, 'latin1') })
  for (const [line, stderr] of [
    ['schema', /Expected --out <dir>/],
    ['schema --out out --chek', /Unknown option --chek\. Did you mean "--check"\?/],
    ['shema --out out', /schema file or folder at shema/],
    ['schema --out out --model Usr=./db.js#Row', /got "Usr"\. Did you mean "User"\?/],
    ['schema --out out --model User=./db.js', /as in \.\/db\.js#UserRow, got "\.\/db\.js"/],
    ['latin1.graphql --out out', /latin1\.graphql.*UTF-8/s]
  ]) {
    const result = await app.run(`schemagen ${line}`)
    t.match(result, { code: 1, stderr }, line)
    t.notMatch(result.stderr, /\n\s+at /, 'with no stack')
  }
  t.notOk(existsSync(app.path('out')))
})

t.test('a model path that is relative to the output gets a hint', async (t) => {
  const app = project(t)
  app.write({ 'src/db.ts': 'export interface Row { name: string }' })
  t.match(await app.generate('schema --out src/out --model User=../db.js#Row'), 'Did you mean "./src/db.js"?')
  t.match(await app.generate('schema --out src/out --model User=src/db.js#Row'), 'For the file, write ./src/db.js.')
})

t.test('an invalid schema is located, and the old output stays whole', async (t) => {
  const app = project(t)
  await app.generate('schema --out out')
  const before = app.read('out')
  for (const [text, cause, place] of [
    ['type User {\n  name String\n}', /Syntax Error/, '2:8'],
    ['type User {\n  name: Strin\n}', /Unknown type "Strin"/, '2:9'],
    ['interface Node { id: ID }\ntype User implements Node { name: String }', /Node\.id expected/, '2:1'],
    ['type User {\n  name(max: Int = "ten"): String\n}', /default value/, '2:19']
  ]) {
    app.write({ 'schema/user.graphql': text })
    const { code, stderr } = await app.run('schemagen schema --out out')
    t.equal(code, 1)
    t.match(stderr, cause)
    t.match(stderr, `schema/user.graphql:${place}`)
    t.match(stderr, `2 | ${text.split('\n')[1]}`)
  }
  t.same(app.read('out'), before)
})

t.test('the output is the same however the files were saved or listed', async (t) => {
  const app = project(t)
  const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')
  app.write({
    'windows/query.graphql': `\uFEFF${QUERY.replaceAll('\n', '\r\n')}`,
    'windows/user.GQL': utf16(USER),
    'windows/empty.graphql': '# Nothing yet\n',
    'windows/operations/me.graphql': 'query Me { user { name } }',
    'big-endian/query.graphql': utf16(QUERY.replaceAll('\n', '\r')).swap16()
  })
  await app.generate('schema --out clean')
  await app.generate('windows --out a')
  await app.generate('schema/user.graphql big-endian big-endian/query.graphql --out b')
  t.match(app.read('clean')['index.ts'], '/**\n * Café\n * menu\n */\nexport interface Query {')
  t.same(app.read('a'), app.read('clean'))
  t.same(app.read('b'), app.read('clean'))
})

t.test('--check writes nothing, and fails only when the output is stale', async (t) => {
  const app = project(t)
  t.match(await app.run('schemagen schema --out out --check'), { code: 1, stderr: /index\.ts is missing/ })
  t.notOk(existsSync(app.path('out')))

  await app.generate('schema --out out')
  app.write({ 'out/index.ts': app.read('out')['index.ts'].replaceAll('\n', '\r\n') })
  t.match(await app.run('schemagen schema --out out --check'), { code: 0 }, 'a checkout with CRLF is not stale')

  const before = app.read('out')
  app.write({ 'schema/user.graphql': 'type User { name: String! }' })
  t.match(await app.run('schemagen schema --out out --check'), { code: 1, stderr: /index\.ts differs/ })
  t.same(app.read('out'), before)
})

t.test('--separate-files removes the files of removed types, and touches no others', async (t) => {
  const app = project(t)
  app.write({ 'schema/more.graphql': 'type Old { a: Int } type user { a: Int } type Aux { a: Int }' })
  await app.generate('schema --out out --separate-files')
  const types = () => Object.keys(app.read('out/types'))
  t.same(types(), ['Aux-2.ts', 'Old.ts', 'Query.ts', 'User.ts', 'user-2.ts'], 'the names are safe on Windows and macOS')

  const written = statSync(app.path('out/types/User.ts')).mtimeMs
  app.write({
    'schema/more.graphql': '',
    'out/types/Mine.ts': 'export {}',
    'out/types/Copy.ts': app.read('out/types')['Old.ts']
  })
  t.match(await app.run('schemagen schema --out out --separate-files --check'), {
    code: 1,
    stderr: /Old\.ts is left over/
  })
  await app.generate('schema --out out --separate-files')
  t.same(types(), ['Copy.ts', 'Mine.ts', 'Query.ts', 'User.ts'])
  t.equal(statSync(app.path('out/types/User.ts')).mtimeMs, written, 'an unchanged file is not rewritten')

  const before = app.read('out')
  app.write({ 'schema/more.graphql': 'type Mine { a: Int }' })
  t.match(await app.run('schemagen schema --out out --separate-files'), {
    code: 1,
    stderr: /Mine\.ts was not written by schemagen/
  })
  t.same(app.read('out'), before)
})

t.test('--watch follows replaced files and new folders, and outlives a broken schema', async (t) => {
  const app = project(t)
  const child = app.start('schemagen schema --out out --watch')
  const reader = (stream) => {
    const chunks = on(stream, 'data')
    return async (pattern) => {
      for (let text = ''; !pattern.test(text);) text += (await chunks.next()).value[0]
    }
  }
  const [printed, complained] = [reader(child.stdout), reader(child.stderr)]
  try {
    await printed(/Watching/)
    app.write({ 'schema/user.graphql': 'type User {' })
    await complained(/Syntax Error/)

    app.write({ 'schema/user.tmp': 'type User { nickname: String }' })
    renameSync(app.path('schema/user.tmp'), app.path('schema/user.graphql'))
    await printed(/written/)
    t.match(app.read('out')['index.ts'], 'nickname: Field<')

    app.write({ 'schema/new/age.graphql': 'extend type User { age: Int }' })
    await printed(/written/)
    t.match(app.read('out')['index.ts'], 'age: Field<')
  } finally {
    child.kill()
    await once(child, 'exit')
  }
})
