// What must hold whichever way a client comes in, through each transport's real client package.
import { once } from 'node:events'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { times } from '../document/hostile.js'
import { deferred, eventually } from '../support/server.js'
import { streamingTransports, transports } from '../support/transports.js'
import { codeOf, hashed, httpError, MASKED, serve, sha256, TICK, unwritable } from './app.js'

const HELLO = { data: { hello: 'world' } }
const COMPLETE = { reason: 'complete' }
const multiplexed = transports.filter((transport) => transport.multiplexed)
const ticks = (...values) => values.map((tick) => ({ data: { tick } }))
const limited = (limit) => ({ errors: [{ message: `"${limit}"`, extensions: { code: 'LIMIT_EXCEEDED', limit } }] })

/** Runs `body` for each transport. Its `open(options)` starts a server and gives it with a `client`, who is Ann. */
function each (list, name, body) {
  t.test(name, async (t) => {
    for (const transport of list) {
      await t.test(transport.name, (t) => body(t, async (options, setup) => {
        const server = await serve(t, options, setup)
        const connect = (user) =>
          transport.connect(t, server, { headers: { 'x-user': user }, connectionParams: { token: user } })
        return { ...server, connect, client: await connect('ann') }
      }, transport))
    }
  })
}

each(transports, 'queries and mutations are answered, and text stays text', async (t, open) => {
  const { client, added } = await open()
  t.strictSame(await client.request('{ hello }'), HELLO)
  t.strictSame(await client.request({ query: 'query A { hello } query B { me }', operationName: 'B' }), {
    data: { me: 'ann' }
  })
  t.strictSame(await client.request({ query: 'mutation ($n: Int!) { add(n: $n) }', variables: { n: 7 } }), {
    data: { add: 7 }
  })
  t.strictSame(added, [7])
  t.strictSame(
    await client.request({
      query: '\uFEFF{\r\n  hello\r\n}\r\n',
      operationName: '',
      variables: null,
      extensions: null
    }),
    HELLO
  )
  for (const text of [
    'é€😀\u2028"\\\0\ud800',
    '\n\nevent: complete\ndata:\n\n',
    '\r\n--graphql--\r\n',
    'é'.repeat(40_000)
  ]) {
    t.strictSame(await client.request({ query: 'query ($text: String) { echo(text: $text) }', variables: { text } }), {
      data: { echo: text }
    })
  }
})

each(transports, 'a wrong request gets an error that names the cause, and the server goes on', async (t, open) => {
  const { client, logs } = await open()
  for (const [request, message] of [
    ['{ hello', /^Syntax Error: Expected Name/],
    ['{ helo }', /^Cannot query field "helo" on type "Query". Did you mean "hello"/],
    [{ query: 'mutation ($n: Int!) { add(n: $n) }', variables: { n: 'x' } }, /"\$n".*Int cannot represent/],
    ['mutation ($n: Int!) { add(n: $n) }', /"\$n".* provided/],
    ['query A { hello } query B { me }', /Must provide operation name/],
    [{ query: '{ hello }', operationName: 'C' }, /Unknown operation named "C"/],
    ['subscription { tick said }', /only one top level field/],
    ['subscription { tick @skip(if: true) }', /must not use `@skip`/]
  ]) {
    const result = await client.request(request)
    t.match(result, { errors: [{ message }] })
    t.notOk('data' in result)
  }
  t.strictSame((await client.request('{\n  helo }')).errors[0].locations, [{ line: 2, column: 3 }])
  t.strictSame(await client.request('{ hello }'), HELLO)
  t.strictSame(logs, [], 'a client\'s mistake is not logged as a fault')
})

each(streamingTransports, 'a subscription gets its events in order, until either side ends it', async (t, open) => {
  const { app, client, tick, subscribed } = await open()
  const a = await client.subscribe({ query: TICK, variables: { room: 'a' } })
  const b = await client.subscribe({ query: TICK, variables: { room: 'b' } })
  await Promise.all([tick(1, 'a'), tick(2, 'b'), tick(3)])
  t.strictSame(await a.take(2), ticks(1, 3))
  t.strictSame(await b.take(2), ticks(2, 3))

  a.stop()
  await subscribed(1)
  tick(4)
  await app.graphql.complete({ field: 'tick' })
  t.strictSame(await b.rest(), ticks(4), 'what was due comes before the end')
  t.strictSame(await b.ended, COMPLETE)
  t.equal(app.graphql.count(), 0)
})

each(streamingTransports, 'only a client that asks is told that its subscription is live', async (t, open) => {
  const { client, tick, subscribed } = await open({
    resolvers: { Subscription: { tick: { initial: () => ({ tick: 0 }) } } }
  })
  const asked = client.start({ query: TICK, extensions: { acknowledge: true } })
  const silent = client.start(TICK)
  await subscribed(2)
  await tick(1)
  t.strictSame(await asked.take(3), [{ extensions: { live: true } }, ...ticks(0, 1)])
  t.strictSame(await silent.take(2), ticks(0, 1))
  t.strictSame(await client.request({ query: '{ hello }', extensions: { acknowledge: true } }), HELLO)
})

each(streamingTransports, 'a client resumes from the cursor of its acknowledgement', async (t, open) => {
  const { client, tick, subscribed } = await open({ history: true })
  const first = await client.subscribe(TICK)
  first.stop()
  await subscribed(0)
  await tick(1)
  const resumed = await client.subscribe({
    query: TICK,
    extensions: { after: first.acknowledgement.extensions.cursor }
  })
  await tick(2)
  t.match(await resumed.take(2), ticks(1, 2))
  for (const after of ['nonsense', 42, {}]) {
    t.equal(codeOf(await (await client.subscribe({ query: TICK, extensions: { after } })).next()), 'EVENTS_MISSED')
  }
})

each(
  transports,
  '"state" runs once for each operation, and is told the transport',
  async (t, open, { kind, streams }) => {
    const calls = []
    const { client, deliver } = await open({
      async state (request, { transport, reply, connectionParams }) {
        calls.push({ transport, reply: reply?.request === request, connectionParams })
        return { user: `${request.headers['x-user']} ${calls.length}` }
      }
    })
    t.strictSame(await client.request('{ me again: me }'), { data: { me: 'ann 1', again: 'ann 1' } })
    t.strictSame(await client.request('{ me }'), { data: { me: 'ann 2' } })
    if (streams) {
      const call = await client.subscribe('subscription { mine }')
      await deliver('mine')
      await deliver('mine')
      t.strictSame(await call.take(2), Array(2).fill({ data: { mine: 'ann 3' } }))
    }
    const overSocket = kind === 'websocket'
    t.strictSame(
      calls,
      Array(streams ? 3 : 2).fill({
        transport: kind,
        reply: !overSocket,
        connectionParams: overSocket ? { token: 'ann' } : undefined
      })
    )
  }
)

for (const hook of ['state', 'onOperation']) {
  each(
    transports,
    `a throw in "${hook}" refuses the operation, and only a fault is masked`,
    async (t, open, { kind }) => {
      let refuse
      const { client, added, logs } = await open({ [hook]: () => refuse?.() })
      for (const [thrown, error, status] of [
        [httpError(401, 'Log in first'), { message: 'Log in first' }, 401],
        [{ statusCode: 429, message: 'Slow down' }, { message: 'Slow down' }, 429],
        [new GraphQLError('No', { extensions: { code: 'NO' } }), { message: 'No', extensions: { code: 'NO' } }],
        [new Error('password=hunter2'), MASKED, 500],
        [httpError(503, 'password=hunter2'), MASKED, 503],
        [null, MASKED, 500]
      ]) {
        for (refuse of [() => { throw thrown }, () => Promise.reject(thrown)]) {
          const call = client.start('mutation { add(n: 1) }')
          t.strictSame(await call.rest(), [{ errors: [error] }])
          if (status !== undefined && kind !== 'websocket') t.equal(call.status, status)
        }
      }
      t.strictSame(added, [])
      t.equal(logs.length, 6)
      t.equal(logs[0].err.message, 'password=hunter2')
      refuse = undefined
      t.strictSame(await client.request('{ hello }'), HELLO)
    }
  )
}

each(transports, 'a client that "state" refuses learns nothing from validation', async (t, open) => {
  const { client } = await open({ state () { throw httpError(401, 'Log in first') } })
  t.strictSame(await client.request('{ helo }'), { errors: [{ message: 'Log in first' }] })
})

each(
  transports.filter(({ kind }) => kind !== 'websocket'),
  'nothing runs once "state" has answered by itself',
  async (t, open) => {
    const { client, added, logs } = await open({
      state (_, { reply }) { reply.code(403).send({ errors: [{ message: 'Not you' }] }) },
      onOperation: () => t.fail('onOperation ran')
    })
    t.strictSame(await client.request('mutation { add(n: 1) }'), { errors: [{ message: 'Not you' }] })
    t.strictSame({ added, logs }, { added: [], logs: [] })
  }
)

each(transports, '"onOperation" and "validationRules" see every operation', async (t, open, { streams }) => {
  const seen = []
  const { client } = await open({
    onOperation: ({ type, operationName, document, variables, state }) => {
      seen.push([type, operationName, document.kind, { ...variables }, state.user])
    },
    validationRules: [
      (context) => ({
        Field (node) {
          if (node.alias) context.reportError(new GraphQLError('No aliases'))
        }
      })
    ]
  })
  await client.request('{ hello }')
  await client.request({ query: 'mutation Add ($n: Int!) { add(n: $n) }', variables: { n: 1 } })
  if (streams) await client.subscribe('subscription Ticks { tick }')
  t.strictSame(await client.request('{ a: hello }'), { errors: [{ message: 'No aliases' }] })
  t.strictSame(seen, [
    ['query', undefined, 'Document', {}, 'ann'],
    ['mutation', 'Add', 'Document', { n: 1 }, 'ann'],
    ...streams ? [['subscription', 'Ticks', 'Document', {}, 'ann']] : []
  ])
})

each(streamingTransports, '"authorize" lets in only on true, and a refused client gets no event', async (t, open) => {
  const gate = deferred()
  const answers = { ann: () => true, bob: () => gate, cat () { throw new Error('password=hunter2') } }
  const { app, client, connect, tick, subscribed } = await open({
    resolvers: { Subscription: { tick: { authorize: (_, { state }) => answers[state.user]() } } }
  })
  const ann = await client.subscribe(TICK)
  const bob = (await connect('bob')).start({ query: TICK, extensions: { acknowledge: true } })
  await subscribed(2)
  await tick(1)
  gate.resolve('yes')
  t.strictSame((await bob.rest()).map(codeOf), ['FORBIDDEN'])
  t.match(await (await connect('cat')).request(TICK), { errors: [MASKED] })
  t.strictSame([await ann.next()], ticks(1))
  t.equal(app.graphql.count(), 1)
})

each(
  streamingTransports,
  'a client that leaves while "state" is pending leaves nothing registered',
  async (t, open, { kind }) => {
    const [entered, gate] = [deferred(), deferred()]
    let calls = 0
    const { app, client } = await open({
      state (_, context) {
        if (calls++ > 0) return
        entered.resolve(context)
        return gate
      }
    })
    const call = client.start(TICK)
    const { reply } = await entered
    call.stop()
    await (kind === 'websocket' ? client.request('{ hello }') : once(reply.raw, 'close'))
    gate.resolve()
    t.strictSame(await client.request('{ hello }'), HELLO)
    t.equal(app.graphql.count(), 0)
  }
)

each(transports, 'a fault is masked and logged; what is meant for the client passes', async (t, open) => {
  const { client, logs } = await open()
  const fail = (how) => client.request(`{ hello fail(how: "${how}") }`)
  const failed = (error) => ({
    errors: [{ ...error, locations: [{ line: 1, column: 9 }], path: ['fail'] }],
    data: { hello: 'world', fail: null }
  })
  t.strictSame(await fail('graphql'), failed({ message: 'No such thing', extensions: { code: 'NOT_FOUND' } }))
  t.strictSame(await fail('exposed'), failed({ message: 'It is taken' }))
  t.strictSame(logs, [])
  for (const how of ['fault', 'string', 'upstream']) t.strictSame(await fail(how), failed(MASKED), how)
  t.equal(logs.length, 3)
  t.match(logs[0], { level: 50, reqId: String, path: ['fail'], err: { message: 'password=hunter2', stack: /app\.js/ } })

  const unmasked = await open({ maskErrors: false })
  t.match(await unmasked.client.request('{ fail(how: "fault") }'), { errors: [{ message: 'password=hunter2' }] })
})

each(
  transports,
  '"formatError" shapes every error after masking, and its own mistakes lose none',
  async (t, open, { streams }) => {
    let format = (error) => ({
      message: `[${error.message}]`,
      extensions: { cause: error.originalError?.message ?? null }
    })
    const { client, deliver, logs } = await open({ formatError: (error) => format(error) })
    const expected = [{ message: '[Unexpected error]', extensions: { cause: 'password=hunter2' } }]
    t.strictSame((await client.request('{ fail(how: "fault") }')).errors, expected)
    t.match(await client.request('{ nope }'), { errors: [{ message: /^\[Cannot query field/ }] })
    if (streams) {
      const call = await client.subscribe(TICK)
      await deliver('tick', new Error('password=hunter2'))
      t.strictSame((await call.next()).errors, expected)
    }

    format = () => new Error('Plain')
    t.strictSame(await client.request('{ nope }'), { errors: [{ message: 'Plain' }] })
    for (format of [() => { throw new Error('Oops') }, async () => { throw new Error('Oops') }, () => 'text']) {
      logs.length = 0
      t.match(await client.request('{ nope }'), { errors: [{ message: /^Cannot query field/ }] })
      t.match(logs, [{ msg: '"formatError" failed' }])
    }
    format = (error) => ({ message: error.message, id: 1n })
    t.match(await client.request('{ nope }'), { errors: [MASKED] })
  }
)

each(transports, '"json" reads and writes every message, even where it pretty-prints', async (t, open, { streams }) => {
  const { client, deliver } = await open({
    json: {
      parseJSON: (text) => JSON.parse(text, (_, value) => value === 'in' ? 5n : value),
      toJSON: (value) => `${JSON.stringify(value, (_, item) => typeof item === 'bigint' ? `out\n${item}` : item, 2)
        .replaceAll('\n', '\r\n\n')}\n`
    }
  })
  t.strictSame(
    await client.request({ query: 'query ($value: Json) { json(value: $value) }', variables: { value: 'in' } }),
    { data: { json: 'out\n5' } }
  )
  t.match(await client.request('{ nope }'), { errors: [{ message: /nope/ }] })
  if (!streams) return
  const call = await client.subscribe('subscription { said }')
  await deliver('said', 6n)
  t.strictSame(await call.next(), { data: { said: 'out\n6' } })
})

each(
  transports,
  'a result that JSON cannot write is an error for that operation alone',
  async (t, open, { streams }) => {
    const { client, deliver, logs } = await open()
    const failed = { errors: [MASKED], data: null }
    for (const how of ['bigint', 'cycle']) t.strictSame(await client.request(`{ unwritable(how: "${how}") }`), failed)
    t.match(logs, [{ msg: /JSON.*BigInt/ }, { msg: /JSON.*circular/ }])
    if (!streams) return
    const call = await client.subscribe('subscription { said }')
    for (const value of [unwritable('bigint'), unwritable('cycle'), 'fine']) await deliver('said', value)
    t.strictSame(await call.take(3), [failed, failed, { data: { said: 'fine' } }])
  }
)

each(streamingTransports, 'a source that ends or throws takes only its own operation with it', async (t, open) => {
  const gate = deferred()
  async function * subscribe (_, { name }) {
    yield { source: 1 }
    if (name === 'bad') throw new Error('password=hunter2')
    yield { source: await gate }
  }
  const { client, logs } = await open({ resolvers: { Subscription: { source: { subscribe } } } })
  const good = await client.subscribe('subscription { source(name: "good") }')
  const bad = await client.subscribe('subscription { source(name: "bad") }')
  t.match(await bad.rest(), [{ data: { source: 1 } }, { errors: [{ ...MASKED, path: ['source'] }] }])
  gate.resolve(2)
  t.strictSame(await good.rest(), [{ data: { source: 1 } }, { data: { source: 2 } }])
  t.strictSame([await good.ended, await bad.ended], [COMPLETE, COMPLETE])
  t.match(logs, [{ err: { message: 'password=hunter2' } }])
})

each(
  transports,
  '"signal" aborts when the client leaves, and obeying it is no fault',
  async (t, open, { streams, multiplexed, kind }) => {
    const signals = []
    const watch = (_, __, { signal }) => signals.push(signal) && signal
    const { client, logs } = await open({
      resolvers: {
        Query: {
          hello: (...args) => watch(...args) && 'world',
          custom: (...args) => once(watch(...args), 'abort').then(() => args[2].signal.throwIfAborted())
        },
        Subscription: { tick: { initial: (args, params) => watch(null, args, params) && { tick: 0 } } }
      }
    })
    await client.request('{ hello }')
    for (const query of streams ? ['{ custom }', TICK] : ['{ custom }']) {
      const count = signals.length
      const call = client.start(query)
      const signal = await eventually(() => signals[count])
      t.notOk(signal.aborted)
      // graphql-sse's client can call an operation off only once it has read its 202.
      if (multiplexed && kind === 'sse') await client.request('{ me }')
      call.stop()
      await eventually(() => signal.aborted)
    }
    await client.request('{ me }')
    t.notOk(signals[0].aborted, 'not for an operation that was answered')
    t.strictSame(logs, [])
  }
)

each(transports, 'the limits on a document and its result hold', async (t, open, { streams }) => {
  const { client, deliver } = await open({ limits: { tokens: 60, depth: 4, fields: 10, resultValues: 50 } })
  t.match(await client.request(`{ json(value: [${times(60, String)}]) }`), limited('tokens'))
  t.match(await client.request('{ viewer { friends { friends { friends { friends { id } } } } } }'), limited('depth'))
  t.match(
    await client.request({
      query: 'query ($value: Json) { json(value: $value) }',
      variables: { value: [[[[[[1]]]]]] }
    }),
    limited('depth')
  )
  t.match(await client.request(`{ ${times(11, (n) => `a${n}: hello`)} }`), limited('fields'))
  t.match(await client.request('{ viewer { friends { friends { id } } } }'), limited('resultValues'))
  t.strictSame(await client.request('{ hello }'), HELLO)
  if (!streams) return
  t.match(await client.request(`subscription { ${times(60, () => 'tick')} }`), limited('tokens'))
  const call = await client.subscribe(TICK)
  await deliver('tick', 1)
  t.strictSame([await call.next()], ticks(1))
})

each(transports, 'a request is held to Fastify\'s "bodyLimit"', async (t, open, { kind }) => {
  const { client, connect, added } = await open({}, { fastify: { bodyLimit: 1000 } })
  const call = client.start(`mutation { add(n: 1) } # ${'x'.repeat(1000)}`)
  if (kind === 'websocket') t.match(await call.ended, { reason: 'cut', code: 1009 })
  else
    t.match(
      [await call.rest(), call.status],
      [[{ errors: [{ message: '"bodyLimit" is 1000', extensions: { code: 'LIMIT_EXCEEDED' } }] }], 413]
    )
  t.strictSame(added, [])
  t.strictSame(await (await connect('bob')).request('{ hello }'), HELLO)
})

each(multiplexed, '"operationsPerConnection" refuses one more, and the others go on', async (t, open) => {
  const { client, tick, subscribed } = await open({ limits: { operationsPerConnection: 2 } })
  const [first, second] = [await client.subscribe(TICK), await client.subscribe(TICK)]
  t.match(await client.request('{ hello }'), limited('operationsPerConnection'))
  first.stop()
  await subscribed(1)
  t.strictSame(await client.request('{ hello }'), HELLO)
  await tick(1)
  t.strictSame([await second.next()], ticks(1))
})

each(
  streamingTransports,
  'a stream is cut, not completed, at "pendingEvents", "bufferedBytes" and "expiresAt"',
  async (t, open, { kind }) => {
    const wasCut = async (call, code) =>
      t.match(await call.ended, { reason: 'cut', code: kind === 'websocket' ? code : undefined })
    const sockets = []
    const { app, connect, deliver, tick, logs } = await open({
      limits: { pendingEvents: 3, bufferedBytes: 10_000 },
      expiresAt: ({ user }) => user === 'late' ? Date.now() + 20 : undefined
    }, { before: (app) => app.server.on('connection', (socket) => sockets.push(socket)) })
    const waiting = await (await connect('ann')).subscribe(TICK)
    const slow = deferred()
    for (const value of [slow, 1, 2, 3, 4, 5]) tick(value)
    await wasCut(waiting, 1013)
    slow.resolve(0)
    t.strictSame(await waiting.rest(), [])

    const flooded = await (await connect('bob')).subscribe('subscription { said }')
    // These clients can't be told to stop reading. A corked socket takes as little.
    for (const socket of sockets) socket.cork()
    await eventually(() => deliver('said', 'x'.repeat(20_000)).then(() => app.graphql.count() === 0))
    for (const socket of sockets) socket.uncork()
    await wasCut(flooded, 1013)
    t.strictSame(logs.map(({ limit }) => limit), ['pendingEvents', 'bufferedBytes'])

    await wasCut((await connect('late')).start(TICK), 4403)
    t.equal(app.graphql.count(), 0)
  }
)

each(transports, '"persistedDocuments.only" runs the known documents and no other', async (t, open, { streams }) => {
  const manifest = { hello: '{ hello }', add: 'mutation ($n: Int!) { add(n: $n) }', ticks: TICK }
  const { client, added, tick } = await open({
    persistedDocuments: { manifest, only: true },
    automaticPersistedQueries: true
  })
  t.strictSame(await client.request({ documentId: 'hello' }), HELLO)
  t.strictSame(await client.request({ extensions: hashed(sha256('{ hello }')) }), HELLO)
  t.strictSame(await client.request('{ hello }'), HELLO, 'a known document may come as its text')
  t.strictSame(await client.request({ documentId: 'add', variables: { n: 1 } }), { data: { add: 1 } })

  const query = 'mutation { add(n: 2) }'
  t.strictSame(await client.request({ documentId: 'hello', query }), HELLO, 'the id wins over the text')
  for (const [request, code] of [
    [{ query }, 'ONLY'],
    [{ query, documentId: 'unknown' }, 'ONLY'],
    [{ query, extensions: hashed(sha256(query)) }, 'ONLY'],
    [{ extensions: hashed(sha256(query)) }, 'NOT_FOUND'],
    [{ query, extensions: hashed(sha256('{ hello }')) }, 'HASH_MISMATCH'],
    [{ documentId: '__proto__' }, 'NOT_FOUND'],
    [{ query: 'subscription { said }' }, 'ONLY']
  ]) t.equal(codeOf(await client.request(request)), `PERSISTED_QUERY_${code}`)
  t.strictSame(added, [1])
  if (!streams) return
  const call = await client.subscribe({ documentId: 'ticks' })
  await tick(1)
  t.strictSame([await call.next()], ticks(1))
})

each(transports, 'without introspection, no error hints at a name', async (t, open) => {
  const [hidden, shown] = [await open({ introspection: false }), await open()]
  t.match(await hidden.client.request('{ __schema { types { name } } }'), {
    errors: [{ message: /introspection has been disabled/ }]
  })
  t.strictSame(await hidden.client.request('{ __typename }'), { data: { __typename: 'Query' } })
  for (const request of [
    '{ viewer { secretNam } }',
    '{ mo }',
    '{ ho: helo, ech }',
    '{ viewer }',
    '{ node { secretName } }',
    '{ node { ... on Usr { id } } }',
    '{ search(color: RED) }',
    '{ search(colour: REED) }',
    '{ search(colour: "RED") }',
    '{ search(filter: { secretNam: "" }) }',
    { query: 'query ($colour: Colour) { search(colour: $colour) }', variables: { colour: 'REED' } },
    { query: 'query ($filter: Filter) { search(filter: $filter) }', variables: { filter: { secretNam: '' } } }
  ]) {
    t.match(JSON.stringify(await shown.client.request(request)), 'Did you mean')
    t.match(JSON.stringify(await hidden.client.request(request)), /^\{"errors"(?!.*Did you mean)/)
  }
})

t.test('hostile documents are answered or refused', async (t) => {
  const server = await serve(t, { introspection: false })
  const refused = { errors: [{ extensions: { code: 'LIMIT_EXCEEDED' } }] }
  const cases = {
    '2,000 repeats of one field': [`{ ${times(2000, () => 'hello')} }`, HELLO],
    '10,000 fragments': [
      `{ ${times(10_000, (n) => `...F${n}`)} } ${times(10_000, (n) => `fragment F${n} on Query { hello }`)}`
    ],
    '30 fragments that each spread the next twice': [
      `{ ...F0 } ${times(30, (n) => `fragment F${n} on Query { ${n < 29 ? `...F${n + 1} ...F${n + 1}` : 'hello'} }`)}`
    ],
    '50,000 open brackets': [`{ json(value: ${'['.repeat(50_000)}`, refused],
    'a name that is all hints': [
      { query: '{ hello }', operationName: ' Did you mean "'.repeat(50_000) },
      { errors: [{ message: /^Unknown operation/ }] }
    ]
  }
  const cyclic = await serve(t, { limits: { resultValues: 100_000 } })
  for (const transport of transports) {
    const client = await transport.connect(t, server)
    for (const [name, [request, expected]] of Object.entries(cases)) {
      const result = await client.request(request)
      t.match(result, expected ?? (result.errors ? refused : HELLO), `${transport.name}: ${name}`)
    }
    const query = `{ viewer { ${'friends { '.repeat(20)}id${' }'.repeat(20)} } }`
    t.match(
      await (await transport.connect(t, cyclic)).request(query),
      limited('resultValues'),
      `${transport.name}: a cyclic list query`
    )
    t.strictSame(await client.request('{ hello }'), HELLO)
  }
})

t.test('subscribers on different transports share one execution, one encoding and one log line', async (t) => {
  let [resolved, encoded] = [0, 0]
  const server = await serve(t, {
    resolvers: { Subscription: { tick: ({ tick }) => ++resolved && tick } },
    json: { toJSON: (value) => ++encoded && JSON.stringify(value) }
  })
  const clients = await Promise.all(
    streamingTransports.map((transport, n) => transport.connect(t, server, { headers: { 'x-user': `user ${n}` } }))
  )
  const calls = await Promise.all(clients.map((client) => client.subscribe(TICK)))
  encoded = 0
  for (const value of [1, new Error('password=hunter2'), 3]) await server.tick(value)
  const failed = { errors: [{ ...MASKED, locations: [{ line: 1, column: 28 }], path: ['tick'] }], data: { tick: null } }
  for (const call of calls) t.strictSame(await call.take(3), [...ticks(1), failed, ...ticks(3)])
  t.strictSame({ resolved, encoded, logged: server.logs.length }, { resolved: 3, encoded: 3, logged: 1 })

  const own = await Promise.all(clients.map((client) => client.subscribe('subscription { mine }')))
  await server.deliver('mine')
  for (const [n, call] of own.entries()) {
    t.strictSame(await call.next(), { data: { mine: `user ${n}` } }, 'what reads the state is not shared')
  }
})
