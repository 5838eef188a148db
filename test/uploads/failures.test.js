// However an upload goes wrong, it is answered, and leaves no file.
import { Readable } from 'node:stream'
import fc from 'fast-check'
import t from 'tap'
import { refused, send } from '../http/support.js'
import { seeded } from '../support/seed.js'
import { deferred, eventually } from '../support/server.js'
import { head, openResponse, openTcp } from '../wire/support.js'
import {
  digest,
  FORM_TYPE,
  formBody,
  formWith,
  LARGE,
  MAP,
  nothingLeft,
  OPERATIONS,
  postForm,
  serve,
  uploadFolders
} from './support.js'

const FILE = ['0', LARGE, 'a.bin']
const tooLarge = (message) => refused(413, message, 'LIMIT_EXCEEDED')
const requestHead = (body) =>
  head('POST /graphql HTTP/1.1', `Content-Type: ${FORM_TYPE}`, `Content-Length: ${body.length}`)

await t.test('a wrong form is refused, and nothing runs', async (t) => {
  const uploads = { maxFileSize: LARGE.length, maxFiles: 2 }
  const server = await serve(t, { uploads, routeOptions: { bodyLimit: 1000 } })
  const mapped = (map) => formBody(OPERATIONS, ['map', map], FILE)
  const noPlaceholder = refused(400, 'must lead to a null among the variables')
  const three = ['operations', { ...OPERATIONS[1], variables: { a: null, b: null, c: null } }]
  const watch = [
    'operations', { query: 'subscription ($file: Upload) { watch(file: $file) }', variables: { file: null } }
  ]
  for (const [name, body, expected, headers] of [
    ['the file first', formBody(FILE, OPERATIONS, MAP), refused(400, '"0" comes where "operations" was expected')],
    ['the map first', formBody(MAP, OPERATIONS, FILE), refused(400, '"map" comes where "operations" was expected')],
    ['the map last', formBody(OPERATIONS, FILE, MAP), refused(400, '"0" comes where "map" was expected')],
    ['no map', formBody(OPERATIONS), refused(400, 'The field "map" is missing')],
    ['no parts', formBody(), refused(400, 'The field "operations" is missing')],
    ['no body', '', refused(400, 'ends before its closing boundary')],
    ['no boundary', formWith('a'), refused(400, 'names no boundary'), { 'content-type': 'multipart/form-data' }],
    ['cut short', formWith(LARGE).subarray(0, -100), refused(400, 'ends before its closing boundary')],
    ['broken operations', formBody(['operations', '{'], MAP, FILE), refused(400, '"operations" is not valid JSON')],
    ['Latin-1', formBody(['operations', Buffer.from('"é"', 'latin1')], MAP), refused(400, 'is not valid UTF-8')],
    ['a broken map', mapped('{'), refused(400, '"map" is not valid JSON')],
    ['a list as the map', mapped([]), refused(400, '"map" must be an object')],
    ['a path with no list', mapped({ 0: 'variables.file' }), refused(400, 'must be an array of one or more paths')],
    ['a path to the query', mapped({ 0: ['query'] }), noPlaceholder],
    ['a path to a prototype', mapped({ 0: ['variables.__proto__.__proto__'] }), noPlaceholder],
    ['a path twice', mapped({ 0: ['variables.file'], 1: ['variables.file'] }), refused(400, 'is in "map" twice')],
    ['a missing file', formBody(OPERATIONS, MAP), refused(400, 'which the form lacks')],
    ['a further file', formBody(OPERATIONS, MAP, FILE, ['1', 'b', 'b']), refused(400, 'which "map" does not name')],
    ['a file twice', formBody(OPERATIONS, MAP, FILE, FILE), refused(400, 'has the field "0" twice')],
    [
      'a subscription',
      formBody(watch, MAP, FILE),
      refused(400, 'cannot take an upload'),
      { accept: 'text/event-stream' }
    ],
    ['a byte too many', formWith(Buffer.concat([LARGE, Buffer.from('!')])), tooLarge('"maxFileSize" is 1572864 bytes')],
    ['long operations', formBody(['operations', ' '.repeat(1001)], MAP, FILE), tooLarge('"bodyLimit" is 1000 bytes')],
    [
      'too many files',
      formBody(three, ['map', { 0: ['variables.a'], 1: ['variables.b'], 2: ['variables.c'] }], FILE),
      tooLarge('"maxFiles" is 2')
    ],
    ['too many fields', formBody(OPERATIONS, MAP, ...Array(50).fill(['a', 'b'])), tooLarge('more than 22 parts')],
    ['a long preamble', Buffer.concat([LARGE, LARGE, LARGE, formWith('a')]), tooLarge('The form is larger than')]
  ]) {
    t.match(await postForm(server, body, headers), expected, name)
    await nothingLeft()
  }
  t.strictSame(server.received, [])
  t.strictSame(server.logs, [])
  t.equal((await postForm(server, formWith(LARGE))).status, 200, 'a file right at the limit passes')
})

await t.test('without the option, a form gets 415 and the option\'s name', async (t) => {
  t.match(
    await postForm(await serve(t, { uploads: false }), formWith('a')),
    refused(415, 'the server\'s option "uploads"')
  )
})

await t.test('start-up refuses a wrong limit', async (t) => {
  await t.rejects(serve(t, { uploads: { maxFileSize: '1mb' } }), { code: 'FST_GQL_INVALID_OPTION' })
})

await t.test('a stream\'s token takes no upload', async (t) => {
  const server = await serve(t)
  const headers = { 'x-graphql-event-stream-token': (await send(server.streamUrl, { method: 'PUT' })).text }
  await openResponse(t, server.streamUrl, { headers })
  t.match(await postForm({ url: server.streamUrl }, formWith('a'), headers), refused(400, 'without a stream\'s token'))
})

await t.test('the origin', async (t) => {
  const server = await serve(t, { allowedOrigins: 'https://app.example' })
  const status = async (headers) => (await postForm(server, formWith('a'), headers)).status
  t.equal(await status({ origin: 'https://other.example' }), 403)
  t.equal(await status({ origin: 'null', 'sec-fetch-site': 'cross-site' }), 403)
  t.strictSame(server.received, [])
  t.match(server.logs[0], { msg: /add it to the option "allowedOrigins"/ })
  t.equal(await status({ origin: 'https://app.example' }), 200, 'one that is allowed')
  t.equal(await status({ origin: server.origin }), 200, 'the server\'s own')
  for (const name of ['apollo-require-preflight', 'x-apollo-operation-name', 'x-graphql-yoga-csrf']) {
    t.equal(await status({ origin: 'https://other.example', [name]: 'true' }), 200, name)
  }
})

await t.test('a client that "state" refuses is answered at once, and its connection stays usable', async (t) => {
  const server = await serve(t, { state () { throw Object.assign(new Error('Sign in'), { statusCode: 401 }) } })
  const client = await openTcp(t, server)
  const body = formWith(LARGE)
  client.socket.write(requestHead(body) + body.subarray(0, 1000))
  await client.until('Sign in')
  client.socket.write(body.subarray(1000))
  client.socket.write(head('GET /nowhere HTTP/1.1'))
  t.ok(await client.until('404'))
  t.strictSame(uploadFolders(), [])
})

await t.test('a refused client that stops sending does not hold up close()', async (t) => {
  const server = await serve(t)
  const client = await openTcp(t, server)
  const body = formBody(MAP, FILE)
  client.socket.write(requestHead(body) + body.subarray(0, 1000))
  await client.until('was expected')
  await server.app.close()
  t.match(await client.closed, '400 Bad Request')
})

for (const [name, resolver] of [['throws', () => { throw new Error('No') }], ['never reads the file', () => null]]) {
  await t.test(`no file is left when the resolver ${name}`, async (t) => {
    let folders
    const server = await serve(t, { send: () => (folders = uploadFolders()) && resolver() })
    t.strictSame((await postForm(server, formWith(LARGE))).json.data, { send: null })
    t.equal(folders.length, 1)
    t.ok(await nothingLeft())
  })
}

await t.test('no file is left when the client disconnects midway', async (t) => {
  const server = await serve(t)
  const client = await openTcp(t, server)
  const body = formWith(LARGE)
  client.socket.write(requestHead(body) + body.subarray(0, -1000))
  await eventually(() => uploadFolders().length === 1)
  client.socket.destroy()
  t.ok(await nothingLeft())
  t.strictSame(server.received, [])
  t.strictSame(server.logs, [])
})

await t.test('no file is left when the client disconnects under a running resolver', async (t) => {
  const gate = deferred()
  const server = await serve(t, { send: () => gate })
  const client = await openTcp(t, server)
  const body = formWith(LARGE)
  client.socket.write(requestHead(body) + body)
  await eventually(() => server.received.length === 1)
  client.socket.destroy()
  t.ok(await nothingLeft())
  gate.resolve(null)
})

await t.test('a form in any chunks gives its file, and one that is damaged is still answered', async (t) => {
  const { app } = await serve(t)
  const content = fc.array(fc.constantFrom('a', '\r\n', '--', '\r\n--for', '-', 'x'.repeat(20_000)), { maxLength: 6 })
  const damage = fc.option(fc.tuple(fc.nat(), fc.nat(60)), { freq: 3 })
  const sizes = fc.array(fc.constantFrom(1, 2, 7, 50, 300, 70_000), { minLength: 1, maxLength: 5 })
  await t.resolves(fc.assert(fc.asyncProperty(content, damage, sizes, async (pieces, gap, steps) => {
    const bytes = pieces.join('')
    let body = formWith(bytes)
    if (gap !== null) {
      const at = gap[0] % 2 === 0 ? gap[0] % 350 : Math.max(0, body.length - gap[0] % 30)
      body = Buffer.concat([body.subarray(0, at), body.subarray(at + gap[1])])
    }
    const chunks = []
    for (let at = 0; at < body.length; at += chunks.at(-1).length) {
      const inMiddle = at > 400 && at < body.length - 1100
      chunks.push(body.subarray(at, at + Math.max(steps[chunks.length % steps.length], inMiddle ? 1000 : 1)))
    }
    const headers = { 'content-type': FORM_TYPE }
    const answer = await app.inject({ method: 'POST', url: '/graphql', headers, body: Readable.from(chunks) })
    return gap === null ? answer.json().data.send.sum === digest(bytes) : [200, 400].includes(answer.statusCode)
  }), seeded({ seed: 1, numRuns: 150, timeout: 20_000 })))
})
