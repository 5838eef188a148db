// GraphQL over HTTP, byte by byte: what real clients send, and what the client packages would not.
import { connect as connectHttp2 } from 'node:http2'
import { connect } from 'node:net'
import { text as readAll } from 'node:stream/consumers'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { gzipSync } from 'node:zlib'
import { auditServer } from 'graphql-http'
import t from 'tap'
import { deferred } from '../support/server.js'
import { httpError, serve, TICK } from '../transports/app.js'
import { begin, get, post, refused, SAVED, send } from './support.js'

const HELLO = { data: { hello: 'world' } }
const ADD = 'mutation { add(n: 1) }'
const JSON_TYPE = 'application/json; charset=utf-8'
const RESPONSE = 'application/graphql-response+json'
const SSE = { accept: 'text/event-stream' }
const TOKEN = 'x-graphql-event-stream-token'

t.test('every check of the graphql-http audit is ok', async (t) => {
  const { url } = await serve(t)
  const results = await auditServer({ url })
  t.ok(results.length >= 60, `${results.length} checks`)
  t.strictSame(results.filter(({ status }) => status !== 'ok').map(({ name, reason }) => `${name}: ${reason}`), [])
})

t.test('Accept is negotiated', async (t) => {
  const { url, app } = await serve(t, {
    resolvers: { Subscription: { tick: { async * subscribe () { yield { tick: 1 } } } } }
  })
  const [json, response, sse, multipart] = ['application/json', RESPONSE, 'text/event-stream', 'multipart/mixed']
  for (const [accept, forQuery, forSubscription] of [
    [undefined, json, 406],
    ['', json, 406],
    ['*/*', json, 406],
    ['application/*', json, 406],
    [' Application/JSON ; Charset="UTF-8" ', json, 406],
    ['text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2', json, 406],
    [`${response}, ${json}`, response, 406],
    [`${json}, ${response}`, json, 406],
    [`${json};q=0.9 , ${response}`, response, 406],
    [`*/*, ${response}`, response, 406],
    [`${json};q=0, */*`, response, 406],
    [`${json};q=nonsense`, json, 406],
    [`text/plain;note="a, ${sse}", ${json}`, json, 406],
    ['Text/Event-Stream', sse, sse],
    [`${sse}, */*`, sse, sse],
    [`${json}, ${sse}`, json, sse],
    [`${sse};q=0.5, ${json}`, json, sse],
    [`${sse};q=0, ${json}`, json, 406],
    [`${multipart};subscriptionSpec="1.0", ${json}`, json, multipart],
    [`${multipart}; boundary=graphql; subscriptionspec=1.0`, multipart, multipart],
    [`${multipart};deferSpec=20220824, ${json}`, json, 406],
    ['text/html', 406, 406]
  ]) {
    const answers = await Promise.all(
      ['{ hello }', TICK].map((query) => post(url, { query }, accept === undefined ? {} : { accept }))
    )
    t.strictSame(
      answers.map(({ status, type }) => (status === 200 ? type.split(';')[0] : status)),
      [forQuery, forSubscription],
      `Accept: ${accept}`
    )
  }
  t.match(await post(url, { query: TICK }), refused(406, 'Send "Accept: text/event-stream"'))
  t.equal((await get(url, { query: '{ hello }' })).headers.vary, 'Accept')
  t.strictSame(
    (await app.inject({ method: 'POST', url: '/graphql', body: { query: '{ hello }' } })).json(),
    HELLO,
    'through inject() too'
  )
  t.match((await app.inject({ url: '/graphql/stream', query: { query: TICK } })).body, 'data: {"data":{"tick":1}}')
})

t.test('with SSE off, its route is gone and a subscriber is pointed to multipart', async (t) => {
  const { url, streamUrl } = await serve(t, { sse: false })
  t.match(await post(url, { query: TICK }, SSE), refused(406, 'multipart/mixed;subscriptionSpec=1.0'))
  t.match(await send(streamUrl, { method: 'PUT' }), { status: 404 })
})

t.test('the status follows the media type', async (t) => {
  const { url } = await serve(t)
  const statuses = (body) =>
    Promise.all([JSON_TYPE, RESPONSE].map(async (accept) => (await post(url, body, { accept })).status))
  t.strictSame(await statuses({ query: '{ nope }' }), [200, 400])
  t.strictSame(await statuses({ query: 'mutation ($n: Int!) { add(n: $n) }' }), [200, 400])
  t.strictSame(await statuses({ query: '{ fail(how: "fault") }' }), [200, 200])
  t.strictSame(await statuses({}), [400, 400])
})

t.test('a refusal carries the headers of its error, but not those of a fault', async (t) => {
  const { url } = await serve(t, {
    state (request) {
      throw httpError(Number(request.headers['x-status']), 'No', { headers: { 'www-authenticate': 'Bearer' } })
    }
  })
  t.match(await post(url, { query: '{ hello }' }, { 'x-status': 401 }), {
    status: 401,
    headers: { 'www-authenticate': 'Bearer' }
  })
  t.match(await post(url, { query: '{ hello }' }, { 'x-status': 502 }), {
    status: 502,
    headers: { 'www-authenticate': undefined }
  })
})

t.test('an answer of "state" stops the operation, also while an asynchronous hook holds it', async (t) => {
  const { url, added } = await serve(t, {
    state (_, { reply }) { reply.code(403).send({ no: true }) },
    routeOptions: { onSend: () => nextTurn() }
  })
  t.match(await post(url, { query: ADD }), { status: 403, json: { no: true } })
  t.strictSame(added, [])
})

t.test('parameters are read as clients write them', async (t) => {
  const { url } = await serve(t)
  const query = 'query ($text: String = "none") { echo(text: $text) }'
  const echoed = async (response) => (await response).json.data.echo
  for (const variables of [undefined, null, '', ' ', 'null', '{}', {}, []]) {
    t.equal(
      await echoed(post(url, { query, variables, operationName: variables === null ? null : '' })),
      'none',
      `variables: ${JSON.stringify(variables)}`
    )
  }
  t.equal(await echoed(post(url, { query, variables: '{"text":"é"}', id: 'ignored' })), 'é')
  t.equal(
    await echoed(get(url, { query, variables: { text: 'é+& 100%' }, operationName: '', extensions: '' })),
    'é+& 100%'
  )
  t.equal(
    await echoed(post(`${url}?variables=%7B%22text%22:%22a%22%7D`, query, { 'content-type': 'application/graphql' })),
    'a'
  )
  t.strictSame(
    (await post(url, '{"query":"query ($__proto__: String) { echo(text: $__proto__) }","variables":{"__proto__":"a"}}'))
      .json,
    { data: { echo: 'a' } }
  )

  for (const [body, message] of [
    [{ query, variables: '[1]' }, '"variables" must be an object, got an array'],
    [{ query, variables: '{text:1}' }, '"variables" is not valid JSON'],
    [{ query, extensions: 1 }, '"extensions" must be an object, got 1'],
    [{ query: { kind: 'Document' } }, '"query" must be a string, got an object'],
    [{ query, operationName: 1 }, '"operationName" must be a string'],
    [{ mutation: ADD }, 'has no "query"'],
    ['null', 'must be an object with a "query", got null'],
    [JSON.stringify(JSON.stringify({ query })), 'must be an object with a "query", got "']
  ]) t.match(await post(url, body), refused(400, message))
  t.match(await send(`${url}?query={hello}&query={me}`), refused(400, 'must be a string, got an array'))
  for (const text of ['100%', '%E9']) {
    t.match(await send(`${url}?query={echo(text:"${text}")}`), refused(400, 'not percent-encoded UTF-8'))
  }
})

t.test('over HTTP/2, where Node lets bare bytes into a URL, they are refused rather than garbled', async (t) => {
  const { origin } = await serve(t, {}, { fastify: { http2: true } })
  const session = connectHttp2(origin)
  t.teardown(() => session.close())
  const echo = async (text) =>
    JSON.parse(await readAll(session.request({ ':path': `/graphql?query={echo(text:"${text}")}` })))
  t.strictSame(await echo('%C3%A9'), { data: { echo: 'é' } })
  t.match(await echo('\xc3\xa9'), { errors: [{ message: 'not percent-encoded UTF-8' }] })
})

t.test('a body is read as it was saved, or its encoding is named', async (t) => {
  const { url } = await serve(t)
  const query = '{\n  echo(text: "café €")\n}\n'
  const expected = { data: { echo: 'café €' } }
  const json = JSON.stringify({ query }, null, 2)
  for (const [name, save] of Object.entries(SAVED)) {
    t.strictSame((await post(url, save(json))).json, expected, `JSON with ${name}`)
    t.strictSame(
      (await post(url, save(query), { 'content-type': 'application/graphql' })).json,
      expected,
      `a query with ${name}`
    )
  }
  for (const type of [
    'Application/JSON',
    'application/json;charset=UTF-8',
    'application/json ; charset="utf8"',
    'application/json; charset=""',
    'application/json; v=1'
  ]) {
    t.strictSame((await post(url, json, { 'content-type': type })).json, expected, type)
  }
  const legacy = Buffer.from(json.replace('€', '\x80'), 'latin1')
  t.strictSame((await post(url, legacy, { 'content-type': 'application/json; charset=windows-1252' })).json, expected)
  t.match(await post(url, legacy), refused(400, 'The body is not valid UTF-8'))
  t.match(await post(url, Buffer.from(json, 'utf16le')), refused(400, 'looks like UTF-16'))
  t.match(await post(url, json, { 'content-type': 'application/json; charset=ebcdic' }), refused(415, '"ebcdic"'))
  t.match(await post(url, gzipSync(json), { 'content-encoding': 'gzip' }), refused(415, 'gzip'))
})

t.test('a broken, empty or large body gets a 4xx in the shape of GraphQL\'s errors', async (t) => {
  const { url, streamUrl, logs } = await serve(t, { routeOptions: { bodyLimit: 100 } })
  for (const target of [url, streamUrl]) {
    t.match(await post(target, '{"query": "{ hello }"'), refused(400, 'The body is not valid JSON'))
    for (const body of ['', ' \r\n']) t.match(await post(target, body), refused(400, 'The body is empty'))
    t.match(await send(target, { method: 'POST' }), refused(400, 'The body is empty'))
    for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
      t.match(
        await post(target, { query: ' '.repeat(100) }, headers),
        refused(413, '"bodyLimit" is 100 bytes', 'LIMIT_EXCEEDED')
      )
    }
  }
  t.strictSame(logs, [])
  t.strictSame((await post(url, { query: '{ hello }' })).json, HELLO)
})

t.test('what a page on another site can send runs no mutation', async (t) => {
  const { url, streamUrl, added } = await serve(
    t,
    { batching: true, persistedDocuments: { manifest: { add: ADD } } },
    {
      // An application that takes forms elsewhere.
      before: (app) =>
        app.addContentTypeParser(['*', 'application/x-www-form-urlencoded'], { parseAs: 'string' }, async (_, text) =>
          JSON.parse(text))
    }
  )
  const body = JSON.stringify({ query: ADD })
  for (const target of [url, streamUrl]) {
    for (const type of [
      'text/plain',
      'text/plain; application/json',
      'text/plain;x=,application/json',
      'application/x-www-form-urlencoded',
      'multipart/form-data; boundary=x',
      ''
    ]) {
      t.match(
        await post(target, body, { 'content-type': type }),
        refused(415, 'Send "Content-Type: application/json"'),
        `Content-Type: ${type}`
      )
    }
    t.match(await send(target, { body }), refused(415, 'no Content-Type'))
    t.match(await send(`${target}?query=${encodeURIComponent(ADD)}`, { method: 'POST' }), refused(400, 'empty'))
    for (const params of [
      { query: ADD },
      { documentId: 'add' },
      { query: 'query A { hello } mutation B { add(n: 1) }', operationName: 'B' }
    ]) {
      for (const headers of [{}, SSE]) {
        t.match(await get(target, params, headers), { ...refused(405, 'Use POST'), headers: { allow: 'POST' } })
      }
    }
    t.match(await send(`${target}?query=${encodeURIComponent(ADD)}`, { method: 'HEAD' }), { status: 404 })
  }
  t.strictSame(added, [])
})

t.test('"path" and "prefix" move every route', async (t) => {
  const { origin } = await serve(t, { prefix: '/v1', path: '/api' })
  t.strictSame((await post(`${origin}/v1/api`, { query: '{ hello }' })).json, HELLO)
  t.match(await send(`${origin}/v1/api/stream`, { method: 'PUT' }), { status: 201 })
  t.match(await post(`${origin}/graphql`, { query: '{ hello }' }), { status: 404 })
})

t.test('a batch is answered in order, and each operation stands alone', async (t) => {
  let states = 0
  const gate = deferred()
  const { url } = await serve(t, {
    batching: true,
    state: () => ({ user: `user ${++states}` }),
    resolvers: { Query: { custom: () => gate }, Mutation: { add: () => gate.resolve('late') ?? 1 } }
  })
  const { status, json } = await post(url, [
    { query: '{ custom me }' },
    { query: '{ nope }' },
    null,
    [],
    { query: TICK },
    { query: '{ unwritable(how: "bigint") }' },
    { query: ADD }
  ])
  t.equal(status, 200)
  t.match(json, [
    { data: { custom: 'late', me: 'user 1' } },
    { errors: [{ message: 'Cannot query field "nope"' }] },
    { errors: [{ message: 'got null' }] },
    { errors: [{ message: 'got an array' }] },
    { errors: [{ message: 'A subscription cannot be part of a batch' }] },
    { errors: [{ message: 'Unexpected error' }] },
    { data: { add: 1 } }
  ])
  t.equal(states, 5)
  t.strictSame((await post(url, [{ query: '{ hello }' }])).json, [HELLO])
})

t.test('a batch that is refused runs nothing', async (t) => {
  const batch = (length) => Array(length).fill({ query: ADD })
  const off = await serve(t)
  t.match(await post(off.url, batch(1)), refused(400, 'batching is off'))
  const { url, added, logs } = await serve(t, {
    batching: true,
    limits: { batch: 3 },
    state ({ headers }, { reply }) {
      if (headers['x-refuse'] === 'throw') throw httpError(401, 'Log in first')
      if (headers['x-refuse'] === 'reply') reply.code(403).send({ no: true })
    }
  })
  t.match(await post(url, batch(4)), refused(400, 'the limit "batch" is 3', 'LIMIT_EXCEEDED'))
  t.match(await post(url, []), refused(400, 'The batch is empty'))
  t.match(await post(url, batch(1), SSE), refused(406, 'application/json'))
  t.match(await post(url, batch(2), { 'x-refuse': 'throw' }), {
    status: 401,
    json: Array(2).fill({ errors: [{ message: 'Log in first' }] })
  })
  t.match(await post(url, batch(1), { 'x-refuse': 'reply' }), { status: 403, json: { no: true } })
  t.strictSame([off.added, added, logs], [[], [], []])
  t.equal((await post(url, batch(3))).json.length, 3)
})

t.test('heavy operations in a batch give other work a turn, also behind an asynchronous "state"', async (t) => {
  const order = []
  function custom () {
    order.push('operation')
    setImmediate(() => order.push('other'))
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 15)
  }
  const { url } = await serve(t, { batching: true, state: async () => ({}), resolvers: { Query: { custom } } })
  await post(url, Array(3).fill({ query: '{ custom }' }))
  t.strictSame(order.slice(0, 5), ['operation', 'other', 'operation', 'other', 'operation'])
})

t.test('SSE on a single connection', async (t) => {
  const reserve = async ({ streamUrl }) => (await send(streamUrl, { method: 'PUT' })).text
  const operation = (query, operationId) => ({ query, extensions: { operationId } })
  async function open (t, { streamUrl }, token) {
    const stream = await begin(`${streamUrl}?token=${token}`, { headers: SSE })
    t.teardown(() => stream.destroy())
    return stream.on('error', () => {})
  }

  t.test('a token opens one stream, and names operations on no other', async (t) => {
    const server = await serve(t)
    const { streamUrl, app } = server
    const [token, other] = [await reserve(server), await reserve(server)]
    t.match(token, /^[\w-]{32}$/)
    t.not(token, other)
    const headers = { [TOKEN]: token }
    t.match(await post(streamUrl, operation(TICK, 'a'), headers), refused(409, 'not open'))
    const stream = await open(t, server, token)
    await open(t, server, other)
    t.match(await send(streamUrl, { headers }), refused(409, 'open already'))
    t.match(await send(streamUrl, { headers: { [TOKEN]: 'guess' } }), refused(404, 'No stream has this token'))
    t.match(await send(streamUrl, { method: 'DELETE' }), refused(400, TOKEN))
    t.match(await post(streamUrl, { query: TICK }, headers), refused(400, '"extensions.operationId" must be a string'))

    const id = 'é"\n\nevent: complete'
    t.match(await post(`${streamUrl}?token=${token}`, operation(TICK, id)), { status: 202 })
    t.match(await post(streamUrl, operation(TICK, id), headers), refused(409, 'running already'))
    const remove = (token) =>
      send(`${streamUrl}?operationId=${encodeURIComponent(id)}`, { method: 'DELETE', headers: { [TOKEN]: token } })
    await remove(other)
    await server.tick(1)
    t.match(await remove(token), { status: 200 })
    t.equal(app.graphql.count(), 0)
    app.close()
    const events = (await readAll(stream)).split('\n\n').filter((event) => event.startsWith('event:'))
    t.strictSame(events, [`event: next\ndata: ${JSON.stringify({ id, payload: { data: { tick: 1 } } })}`])
  })

  t.test('a stream that closes takes its operations and its token with it', async (t) => {
    const server = await serve(t)
    const token = await reserve(server)
    const stream = await open(t, server, token)
    await post(server.streamUrl, operation(TICK, 'a'), { [TOKEN]: token })
    await server.subscribed(1)
    stream.destroy()
    await server.subscribed(0)
    t.match(await open(t, server, token), { statusCode: 404 })
  })

  t.test('an operation whose stream has ended is not accepted, so that its client starts again', async (t) => {
    const [entered, gate] = [deferred(), deferred()]
    const server = await serve(t, {
      expiresAt: () => 0,
      state: ({ headers }) => headers['x-wait'] && (entered.resolve() ?? gate)
    })
    const token = await reserve(server)
    await open(t, server, token)
    const waiting = post(server.streamUrl, operation(ADD, 'a'), { [TOKEN]: token, 'x-wait': 'yes' })
    await entered
    t.match(
      await post(server.streamUrl, operation(TICK, 'b'), { [TOKEN]: token }),
      refused(409, 'The stream has ended')
    )
    gate.resolve()
    t.match(await waiting, refused(409, 'The stream has ended'))
    t.strictSame(server.added, [])
  })

  t.test('a reservation expires, and an open stream does not', async (t) => {
    const server = await serve(t)
    const [unused, used] = [await reserve(server), await reserve(server)]
    await open(t, server, used)
    const now = performance.now.bind(performance)
    t.intercept(performance, 'now', { value: () => now() + 31_000 })
    // The cache reads the clock at most once a millisecond.
    await sleep(2)
    t.match(await open(t, server, unused), { statusCode: 404 })
    t.match(await post(server.streamUrl, operation('{ hello }', 'a'), { [TOKEN]: used }), { status: 202 })
  })

  t.test('reservations are bounded, and a flood of them closes no stream', async (t) => {
    const server = await serve(t)
    const [oldest, used] = [await reserve(server), await reserve(server)]
    await open(t, server, used)
    await pipelined(server.port, 'PUT /graphql/stream HTTP/1.1\r\nhost: a\r\n', 10_000)
    t.match(await open(t, server, oldest), { statusCode: 404 })
    t.match(await open(t, server, await reserve(server)), { statusCode: 200 })
    t.match(await post(server.streamUrl, operation('{ hello }', 'a'), { [TOKEN]: used }), { status: 202 })
  })

  t.test('an application may use "token" for its own credentials', async (t) => {
    const { streamUrl } = await serve(t, { state: ({ query }) => ({ user: query.token }) })
    t.match((await get(streamUrl, { token: 'ann', query: '{ me }' })).text, '{"data":{"me":"ann"}}')
    t.match((await post(`${streamUrl}?token=ann`, { query: '{ me }' })).text, '{"data":{"me":"ann"}}')
  })
})

/** Sends a request many times over one connection, and resolves when all are answered. */
function pipelined (port, head, count) {
  const socket = connect(port, '127.0.0.1')
  socket.write(`${`${head}\r\n`.repeat(count - 1)}${head}connection: close\r\n\r\n`)
  return readAll(socket)
}
