import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { codeOf, hashed, serve, sha256 } from '../transports/app.js'
import { get, post, refused, SAVED } from './support.js'

const QUERY = 'query Greeting {\n  echo(text: "café €")\n}\n'
const ANSWER = { data: { echo: 'café €' } }
const NOT_FOUND = { errors: [{ message: 'PersistedQueryNotFound', extensions: { code: 'PERSISTED_QUERY_NOT_FOUND' } }] }

function folder (t, files) {
  const root = mkdtempSync(join(tmpdir(), 'persisted-'))
  t.teardown(() => rmSync(root, { recursive: true }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), content)
  }
  return root
}

async function start (t, options) {
  const { url } = await serve(t, options)
  return Object.assign(async (body) => (await post(url, body)).json, { url })
}

t.test('a folder\'s files are known by name and by hash, however they were saved', async (t) => {
  for (const [name, save] of Object.entries(SAVED)) {
    const ask = await start(t, {
      persistedDocuments: { directory: folder(t, { 'Greeting.graphql': save(QUERY) }), only: true }
    })
    for (const body of [
      { documentId: 'Greeting' },
      { documentId: `sha256:${sha256(QUERY)}` },
      { extensions: hashed(sha256(QUERY).toUpperCase()) },
      { query: QUERY }
    ]) {
      t.strictSame(await ask(body), ANSWER, `${name}: ${Object.keys(body)}`)
    }
  }
})

t.test('a folder is read at every depth, past what is not a document', async (t) => {
  const directory = folder(t, {
    'a/b/user.me.GQL': '{ hello }',
    'old.graphql/Greeting.graphql': QUERY,
    'README.md': '# Queries',
    '._Greeting.graphql': Buffer.from([0, 5, 22, 7]),
    '.history/Greeting.graphql': '{'
  })
  const ask = await start(t, { persistedDocuments: { directory: pathToFileURL(directory) } })
  t.strictSame(await ask({ documentId: 'user.me' }), { data: { hello: 'world' } })
  t.strictSame((await get(ask.url, { documentId: 'Greeting' })).json, ANSWER)
  for (const documentId of ['README', '../Greeting', 'Greeting.graphql', 'constructor']) {
    t.strictSame(await ask({ documentId }), NOT_FOUND)
  }
  t.strictSame(await ask({ query: '{ me }' }), { data: { me: null } }, 'without "only", other text runs')
})

t.test('manifests of GraphQL Code Generator and of Apollo are read, as files or objects', async (t) => {
  const codegen = { '5f1c0e': QUERY }
  const apollo = {
    format: 'apollo-persisted-query-manifest',
    version: 1,
    operations: [{ id: '5f1c0e', name: 'Greeting', type: 'query', body: QUERY }]
  }
  const files = folder(
    t,
    Object.fromEntries(Object.entries(SAVED).map(([name, save]) => [name, save(JSON.stringify(apollo, null, 2))]))
  )
  for (const manifest of [codegen, apollo, ...Object.keys(SAVED).map((name) => join(files, name))]) {
    const ask = await start(t, { persistedDocuments: { manifest, only: true } })
    for (const body of [
      { documentId: '5f1c0e' },
      { extensions: hashed('5f1c0e') },
      { extensions: hashed(sha256(QUERY)) }
    ]) {
      t.strictSame(await ask(body), ANSWER)
    }
  }
})

t.test('start-up names a document that is wrong, and where it is', async (t) => {
  const directory = (files) => ({ directory: folder(t, files) })
  const manifest = (content) => ({ manifest: join(folder(t, { 'm.json': content }), 'm.json') })
  for (const [persistedDocuments, message, code = 'FST_GQL_INVALID_PERSISTED_DOCUMENT'] of [
    [directory({ 'a.graphql': '{\n  helo }' }), /a\.graphql is not valid: 2:3 Cannot query field "helo"/],
    [directory({ 'a.graphql': '' }), /a\.graphql is not valid: 1:1 Syntax Error/],
    [
      directory({ 'a.graphql': Buffer.from(QUERY, 'latin1') }),
      /a\.graphql is not valid UTF-8/,
      'FST_GQL_INVALID_ENCODING'
    ],
    [
      directory({ 'a.graphql': '{ me }', 'b/a.graphql': '{ hello }' }),
      /Two documents have the id "a": .*a\.graphql and .*b.a\.graphql/
    ],
    [directory({ 'a.txt': '' }), /has no \.graphql files/],
    [{ directory: join(folder(t, {}), 'missing') }, /ENOENT.*missing/],
    [manifest('{"a": "{ me }",}'), /m\.json is not valid JSON/],
    [manifest('["{ me }"]'), /an object of documents by id, got an array/],
    [manifest('{"{ me }": 1}'), /Expected "\{ me \}" in .*m\.json to be a document's text, got 1/],
    [{ manifest: new Map([['a', '{ me }']]) }, /got an instance of Map/],
    [{ manifest: { operations: [{ body: '{ me }' }] } }, /to have an "id"/],
    [{ manifest: { a: '{ helo }' } }, /"a" in the manifest is not valid/],
    [{ only: true }, /"directory" or a "manifest"/, 'FST_GQL_INVALID_OPTION']
  ]) await t.rejects(serve(t, { persistedDocuments }), { code, message })
})

t.test('an automatic persisted query is kept once its hash has been checked', async (t) => {
  const ask = await start(t, { automaticPersistedQueries: true })
  const extensions = hashed(sha256(QUERY))
  t.match(await get(ask.url, { extensions }), {
    status: 200,
    json: NOT_FOUND,
    headers: { 'cache-control': 'no-store' }
  })
  t.match(
    await post(ask.url, { query: '{ me }', extensions }),
    refused(400, 'provided sha does not match query', 'PERSISTED_QUERY_HASH_MISMATCH')
  )
  await ask({ query: '{ me }', documentId: 'x', extensions })
  t.strictSame(await ask({ extensions }), NOT_FOUND, 'another text does not take the hash')
  t.strictSame(await ask({ query: QUERY, extensions }), ANSWER)
  t.match(await get(ask.url, { extensions }), { json: ANSWER, headers: { 'cache-control': undefined } })

  await ask({ query: '{ nope }', extensions: hashed(sha256('{ nope }')) })
  t.strictSame(await ask({ extensions: hashed(sha256('{ nope }')) }), NOT_FOUND, 'an invalid document is not kept')
  const add = { query: 'mutation { add(n: 1) }', extensions: hashed(sha256('mutation { add(n: 1) }')) }
  await ask(add)
  t.match(await get(ask.url, { extensions: add.extensions }), { status: 405 })
  t.match(
    await post(ask.url, { extensions: { persistedQuery: { version: 2, sha256Hash: 'a' } } }),
    refused(400, 'version')
  )
  t.match(await post(ask.url, { extensions: { persistedQuery: 'a' } }), refused(400, 'sha256Hash'))
})

t.test('automatic persisted queries are bounded in bytes, and push out no document of the server\'s', async (t) => {
  const ask = await start(t, { automaticPersistedQueries: true, persistedDocuments: { manifest: { greeting: QUERY } } })
  const texts = Array.from({ length: 10 }, (_, n) => `{ a${n}: hello }${' '.repeat(1_000_000)}`)
  for (const query of texts) await ask({ query, extensions: hashed(sha256(query)) })
  t.strictSame(await ask({ extensions: hashed(sha256(texts[0])) }), NOT_FOUND)
  t.strictSame(await ask({ extensions: hashed(sha256(texts[9])) }), { data: { a9: 'world' } })
  t.strictSame(await ask({ documentId: 'greeting' }), ANSWER)
})

t.test('a server that keeps no documents says so, and runs a text that comes with its hash', async (t) => {
  const ask = await start(t)
  const extensions = hashed(sha256(QUERY))
  t.strictSame(await ask({ query: QUERY, extensions }), ANSWER)
  for (const body of [{ extensions }, { documentId: 'a' }]) {
    t.equal(codeOf(await ask(body)), 'PERSISTED_QUERY_NOT_SUPPORTED')
  }
  t.strictSame(
    await (
      await start(t, { persistedDocuments: { manifest: {} } })
    )({ extensions }),
    NOT_FOUND,
    'an empty manifest is one all the same'
  )
})

t.test('"only" holds in a batch, and for a body that is the query itself', async (t) => {
  const ask = await start(t, { batching: true, persistedDocuments: { manifest: { greeting: QUERY }, only: true } })
  t.strictSame((await ask([{ documentId: 'greeting' }, { query: '{ me }' }])).map(codeOf), [
    undefined,
    'PERSISTED_QUERY_ONLY'
  ])
  t.equal(
    codeOf((await post(ask.url, '{ me }', { 'content-type': 'application/graphql' })).json),
    'PERSISTED_QUERY_ONLY'
  )
})
