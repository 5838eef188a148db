import { once } from 'node:events'
import t from 'tap'
import { deferred, eventually } from '../support/server.js'
import {
  frame,
  handshake,
  head,
  hurry,
  KIB,
  network,
  numbers,
  openSocket,
  openTcp,
  PROTOCOLS,
  range,
  serve,
  TICKED,
  UPGRADE,
  watchSockets,
  WORK
} from './support.js'

const INIT = { type: 'connection_init' }

for (const protocol of PROTOCOLS) {
  await t.test(protocol.name, async (t) => {
    const start = (id, query = TICKED) => ({ id, type: protocol.start, payload: { query } })

    await t.test('a breach of the protocol gets its close code, and the server goes on', async (t) => {
      const server = await serve(t, {}, { fastify: { bodyLimit: 64 * KIB } })
      const raw = (bytes) => ({ socket }) => socket._socket.write(bytes)
      const text = (data, options) => ({ socket }) => socket.send(data, options)
      const message = (value) => ({ send }) => send(value)
      const breaches = [
        ['broken JSON', text('{"type":'), 4400, /not valid JSON/],
        ['an empty message', text(''), 4400, /not valid JSON/],
        ['null', text('null'), 4400, /must be an object/],
        ['an array', text('[]'), 4400, /must be an object/],
        ['no type', message({}), 4400, /type/],
        ['a type of the server\'s', message({ type: 'connection_ack' }), 4400, /connection_ack/],
        ['no id', message(start(undefined)), 4400, /"id"/],
        ['a huge id', message(start('i'.repeat(20_000))), 4400, /"id"/],
        ['no payload', message({ id: '1', type: protocol.start }), 4400, /"query"/],
        ['a second connection_init', message(INIT), 4429, /Too many/],
        ['binary that is not UTF-8', text(Buffer.from([0x7b, 0xff, 0x7d])), 4400, /UTF-8/],
        ['text that is not UTF-8', text(Buffer.from([0x7b, 0xff, 0x7d]), { binary: false }), 1007],
        ['a message over bodyLimit', text(' '.repeat(65 * KIB)), 1009],
        ['a frame without a mask', raw(Buffer.from([0x81, 1, 0x31])), 1002],
        ['a reserved opcode', raw(frame(3)), 1002],
        ['a close code that does not exist', raw(frame(8, [0, 5])), 1002],
        [
          'a close reason over 123 bytes',
          raw(Buffer.from([0x88, 0xfe, 0, 130, 0, 0, 0, 0, 3, 232, ...Buffer.alloc(128, 65)])),
          1002
        ]
      ]
      for (const [name, commit, code, reason = /^/] of breaches) {
        const client = await (await openSocket(t, server, protocol)).init()
        client.start('live', TICKED)
        await server.subscribed(1)
        commit(client)
        t.match(await client.closed, { code, reason }, name)
        await server.subscribed(0)
      }
      t.same(server.logs, [], 'none is logged as a fault')
    })

    await t.test('an operation before connection_init does not run', async (t) => {
      const server = await serve(t, { websocket: { initTimeout: protocol === PROTOCOLS[0] ? 30_000 : 100 } })
      const client = await openSocket(t, server, protocol)
      client.start('1', WORK)
      t.equal((await client.closed).code, protocol === PROTOCOLS[0] ? 4401 : 4408)
      t.equal(server.seen.work, 0)
    })

    await t.test('no connection_init closes with 4408, and one in time does not', async (t) => {
      const server = await serve(t)
      hurry(t)
      const prompt = await openSocket(t, server, protocol)
      prompt.send(INIT)
      const silent = await openSocket(t, server, protocol)
      t.equal((await silent.closed).code, 4408)
      prompt.start('1', '{ hello }')
      t.match(await prompt.received({ type: protocol.next }), { payload: { data: { hello: 'world' } } })
    })

    await t.test('an id stays a string whatever it holds, and a frame of any length is whole', async (t) => {
      const server = await serve(t)
      const client = await (await openSocket(t, server, protocol)).init()
      const id = '","type":"complete"}\n\\ é 😀 \ud800'
      client.start(id, TICKED)
      await server.subscribed(1)
      // Around each length at which the frame's head or the outbox's form changes.
      const texts = [0, 16_300, 32_700, 65_400].flatMap((from) =>
        range(10).map((step) => 'é'.repeat(step) + 'x'.repeat(from + step * 7)))
      texts.push(...range(80).map((more) => 'x'.repeat(65_380 + more)), ...range(40).map((size) => 'x'.repeat(size)))
      texts.forEach((text) => server.tick(text))
      await server.app.graphql.complete({ field: 'ticked' })
      await client.received({ id, type: 'complete' })
      const results = client.messages.filter((message) => message.id === id && message.type === protocol.next)
      t.ok(results.length === texts.length && results.every(({ payload }, n) => payload.data.ticked.text === texts[n]))
    })

    await t.test('onConnect', async (t) => {
      const server = await serve(t, {
        state: (_, { connectionParams }) => ({ user: connectionParams.user }),
        onConnect (request, { user }) {
          if (user === 'thrower') throw new Error('secret')
          if (user === 'rejecter') return Promise.reject(Object.assign(new Error('No'), { statusCode: 401 }))
          if (user === 'late') return Promise.resolve(false)
          return request.headers['x-key'] === 'k' ? undefined : false
        }
      })
      for (const user of ['keyless', 'thrower', 'rejecter', 'late']) {
        const client = await openSocket(t, server, protocol)
        client.send({ ...INIT, payload: { user } })
        t.same(await client.closed, { code: 4403, reason: 'Forbidden' }, `refuses the ${user}`)
        t.notMatch(JSON.stringify(client.messages), /connection_ack|secret/)
      }
      t.same(server.logs.map(({ err }) => err.message), ['secret'], 'only the fault is logged')
      const client = await (await openSocket(t, server, protocol, { headers: { 'x-key': 'k' } })).init({ user: 'ada' })
      client.start('1', '{ user }')
      t.match(
        await client.received({ id: '1' }),
        { payload: { data: { user: 'ada' } } },
        'and "state" gets the same parameters'
      )
    })

    await t.test('a client that leaves during onConnect starts nothing', async (t) => {
      const [entered, verdict] = [deferred(), deferred()]
      const server = await serve(t, { onConnect: () => { entered.resolve(); return verdict } })
      const { open } = watchSockets(server)
      const client = await openSocket(t, server, protocol)
      client.send(INIT)
      client.start('1', TICKED)
      await entered
      client.socket.terminate()
      await client.closed
      verdict.resolve(true)
      await eventually(() => open.size === 0)
      await server.subscribed(0)
      t.same(server.logs, [])
    })

    await t.test('no message is lost while "state" is pending', async (t) => {
      const pending = []
      const server = await serve(t, { state: () => pending[pending.push(deferred()) - 1] })
      const client = await (await openSocket(t, server, protocol)).init()
      client.start('stopped', TICKED)
      client.stop('stopped')
      for (const n of range(50)) client.start(`${n}`, '{ user }')
      await eventually(() => pending.length === 51)
      pending.forEach((state, n) => state.resolve({ user: `${n - 1}` }))
      await client.received({ id: '49', type: 'complete' })
      t.same(
        client.messages.filter(({ type }) => type === protocol.next).map(({ id, payload }) => [id, payload.data.user]),
        range(50).map((n) => [`${n}`, `${n}`])
      )
      t.equal(server.app.graphql.count(), 0)
    })

    await t.test('no message is lost while a hook holds the handshake', async (t) => {
      const [entered, verdict] = [deferred(), deferred()]
      const server = await serve(t, { routeOptions: { onRequest: async () => { entered.resolve(); await verdict } } })
      const client = await openTcp(t, server)
      client.socket.write(
        Buffer.concat([
          Buffer.from(head('GET /graphql HTTP/1.1', ...UPGRADE, `Sec-WebSocket-Protocol: ${protocol.name}`)),
          frame(1, JSON.stringify(INIT))
        ])
      )
      await entered
      await new Promise((resolve) => client.socket.write(frame(1, JSON.stringify(start('1', '{ hello }'))), resolve))
      verdict.resolve()
      t.ok(await client.until('{"hello":"world"}'))
    })

    await t.test('heartbeats find a peer that has vanished, and keep one that answers', async (t) => {
      const server = await serve(t, { websocket: { heartbeat: 120 } })
      const link = await network(t, server)
      const [lost, kept] = [await openSocket(t, link, protocol), await openSocket(t, server, protocol)]
      for (const client of [lost, kept]) {
        client.send(INIT)
        client.start('1', TICKED)
      }
      await server.subscribed(2)
      link.vanish({ reset: false })
      await server.subscribed(1)
      for (let beats = 0; beats < 3; beats++) await once(kept.socket, 'ping')
      await server.tick()
      t.ok(await kept.received({ type: protocol.next }))
    })

    await t.test('a peer that says goodbye and never closes is let go', async (t) => {
      const server = await serve(t)
      const client = await openTcp(t, server, { allowHalfOpen: true })
      client.socket.write(head('GET /graphql HTTP/1.1', ...UPGRADE, `Sec-WebSocket-Protocol: ${protocol.name}`))
      for (const message of [INIT, start('1', 'subscription { pulled(size: 1) { n } }')]) {
        client.socket.write(frame(1, JSON.stringify(message)))
      }
      await client.until('"n":0')
      client.socket.write(frame(8))
      await once(client.socket, 'end')
      const { pulls } = server.seen
      await server.subscribed(0)
      t.ok(server.seen.pulls - pulls < 1000, 'its source is not pulled for nobody')
    })

    await t.test('pings are answered, also while a cut waits for a mutation', async (t) => {
      const server = await serve(t)
      const client = await (await openSocket(t, server, protocol)).init()
      const pongs = []
      client.socket.on('pong', (data) => pongs.push(data.toString('hex'))).ping(Buffer.from([0, 0xff]))
      client.start('1', WORK)
      client.send(INIT)
      client.socket.ping()
      await eventually(() => pongs.length === 2)
      server.gate.resolve()
      t.equal((await client.closed).code, 4429)
      t.same(pongs, ['00ff', ''])
      t.match(client.messages.slice(-2), [{ payload: { data: { work: 'done' } } }, { type: 'complete' }])
    })
  })
}

await t.test('graphql-transport-ws closes with 4409 for an id in use, and a well-formed reason', async (t) => {
  const server = await serve(t)
  const client = await (await openSocket(t, server)).init()
  const id = `x${'😀'.repeat(100)}`
  client.start(id, TICKED)
  client.start(id, TICKED)
  t.same(await client.closed, { code: 4409, reason: `Subscriber for x${'😀'.repeat(26)}` })
})

await t.test('graphql-transport-ws frees an id on complete, and sends no more of the old operation', async (t) => {
  const server = await serve(t)
  const client = await (await openSocket(t, server)).init()
  client.start('1', '{ slow }')
  client.stop('1')
  client.start('1', TICKED)
  await server.subscribed(1)
  server.gate.resolve()
  client.send({ type: 'ping', payload: { é: 1 } })
  await client.received({ type: 'pong' })
  t.same(client.messages.slice(1), [{ type: 'pong', payload: { é: 1 } }])
  t.equal(server.seen.signals[0].aborted, true)
})

await t.test('graphql-ws replaces the operation whose id is used again', async (t) => {
  const server = await serve(t)
  const client = await (await openSocket(t, server, PROTOCOLS[1])).init()
  client.start('1', TICKED)
  client.start('1', 'subscription { other: ticked { n } }')
  client.start('2', '{ hello }')
  await client.received({ id: '2' })
  await server.tick()
  t.same((await client.received({ id: '1' })).payload, { data: { other: { n: 0 } } })
  t.equal(server.app.graphql.count(), 1)
})

await t.test('an operation sent while onConnect is pending', async (t) => {
  const verdicts = []
  const server = await serve(t, { onConnect: () => verdicts[verdicts.push(deferred()) - 1] })
  async function impatient (protocol, query) {
    const client = await openSocket(t, server, protocol)
    client.send(INIT)
    client.start('1', query)
    await eventually(() => verdicts.length > 0)
    return [client, verdicts.shift()]
  }

  const [modern] = await impatient(PROTOCOLS[0], WORK)
  t.equal((await modern.closed).code, 4401, 'is a breach of graphql-transport-ws')

  const [refused, no] = await impatient(PROTOCOLS[1], WORK)
  no.resolve(false)
  t.equal((await refused.closed).code, 4403)
  t.equal(server.seen.work, 0, 'never runs for a client that is refused')

  const [legacy, yes] = await impatient(PROTOCOLS[1], TICKED)
  yes.resolve()
  await server.subscribed(1)
  await server.tick()
  t.same(numbers([(await legacy.received({ id: '1' })).payload]), [0], 'waits its turn under graphql-ws')
})

await t.test('the subprotocol is ours wherever it stands in the offer', async (t) => {
  const server = await serve(t)
  const chosen = async (...offer) => (await openSocket(t, server, offer)).socket.protocol
  t.equal(await chosen('chat', 'graphql-ws', 'graphql-transport-ws'), 'graphql-transport-ws')
  t.equal(await chosen('chat', 'graphql-ws'), 'graphql-ws')
  for (const offer of [[], ['chat']]) {
    t.match(await (await openSocket(t, server, offer)).closed, { code: 4406, reason: /graphql-transport-ws/ })
  }
})

await t.test('allowedOrigins', async (t) => {
  const statuses = (t, server, ...origins) => Promise.all(origins.map((origin) => handshake(t, server, { origin })))

  await t.test('by default only the server\'s own pages, and clients that are not pages, get in', async (t) => {
    const server = await serve(t)
    t.same(await statuses(t, server, undefined, server.origin, server.origin.replace('http', 'https')), [101, 101, 101])
    t.same(
      await statuses(
        t,
        server,
        'https://other.example',
        'http://127.0.0.1:1',
        `${server.origin}.other.example`,
        'null',
        'file://'
      ),
      [403, 403, 403, 403, 403]
    )
    t.match(
      server.logs.find(({ origin }) => origin === 'https://other.example').msg,
      /"https:\/\/other.example".*"allowedOrigins"/,
      'a refusal logs the option'
    )
  })

  await t.test('behind a trusted proxy, the origin is the one that the browser used', async (t) => {
    const server = await serve(t, {}, { fastify: { trustProxy: true } })
    const headers = { 'x-forwarded-host': 'app.example:443', 'x-forwarded-proto': 'https' }
    t.equal(await handshake(t, server, { headers, origin: 'https://app.example' }), 101)
    t.equal(
      await handshake(t, server, {
        headers: { ...headers, 'x-forwarded-host': 'app.example' },
        origin: 'http://app.example'
      }),
      403
    )
  })

  await t.test('a list', async (t) => {
    const server = await serve(t, { allowedOrigins: ['HTTPS://App.example:443/', 'capacitor://localhost'] })
    t.same(
      await statuses(
        t,
        server,
        'https://app.example',
        'capacitor://localhost',
        server.origin,
        'http://app.example',
        'https://app.example.org'
      ),
      [101, 101, 101, 403, 403]
    )
  })

  await t.test('true', async (t) => {
    t.same(await statuses(t, await serve(t, { allowedOrigins: true }), 'https://other.example', 'null'), [101, 101])
  })

  await t.test('a predicate lets in only with true', async (t) => {
    const answers = {
      yes: () => true,
      soon: async () => true,
      no: async () => false,
      vague: () => 'false',
      broken: () => Promise.reject(new Error('Down')),
      mute: () => Promise.reject()
    }
    const server = await serve(t, { allowedOrigins: (origin) => answers[new URL(origin).host]() })
    t.same(
      await statuses(t, server, ...Object.keys(answers).map((name) => `https://${name}`)),
      [101, 101, 403, 403, 500, 500]
    )
  })
})
