// The client libraries that people have, set up as their own docs say.
import { ApolloClient, CombinedGraphQLErrors, gql, HttpLink, InMemoryCache, ServerError } from '@apollo/client'
import { BatchHttpLink } from '@apollo/client/link/batch-http'
import { PersistedQueryLink } from '@apollo/client/link/persisted-queries'
import { GraphQLWsLink } from '@apollo/client/link/subscriptions'
import { Client, createRequest, fetchExchange, makeOperation, subscriptionExchange } from '@urql/core'
import { createClient as createSseClient } from 'graphql-sse'
import { createClient as createWsClient } from 'graphql-ws/client'
import { SubscriptionClient } from 'subscriptions-transport-ws'
import t from 'tap'
import { WebSocket } from 'ws'
import { Call } from '../support/transports.js'
import { codeOf, serve, sha256, TICK } from '../transports/app.js'

// Apollo's link looks for the global when it reports an error, and Node 20 has none.
globalThis.WebSocket ??= WebSocket

const HELLO = gql`query Hello { hello }`
const ADD = gql`mutation Add ($n: Int!) { add(n: $n) }`
const TICKS = gql(TICK)
const echo = (text) => ({ query: gql`query Echo ($text: String) { echo(text: $text) }`, variables: { text } })

const apollo = (link) =>
  new ApolloClient({ link, cache: new InMemoryCache(), defaultOptions: { query: { fetchPolicy: 'no-cache' } } })
const failure = (promise) =>
  promise.then(
    (value) => {
      throw new Error(`Expected a rejection, got ${JSON.stringify(value)}`)
    },
    (error) => error
  )

function observe (t, observable) {
  const call = new Call()
  const subscription = observable.subscribe({ next: call.push, complete: call.complete, error: call.cut })
  t.teardown(call.stop = () => subscription.unsubscribe())
  return call
}

/** Serves, and lists each request as its method and whether it held a document's text. */
async function serveWatched (t, options) {
  const requests = []
  const preHandler = async ({ method, body, query }) => {
    requests.push(`${method} ${(body ?? query).query === undefined ? 'hash' : 'text'}`)
  }
  return { ...await serve(t, { ...options, routeOptions: { preHandler } }), requests }
}

function wsClient (t, { wsUrl }, options) {
  const client = createWsClient({ url: wsUrl, webSocketImpl: WebSocket, ...options })
  t.teardown(() => client.dispose())
  return client
}

async function apolloOperates (t, client, { added }) {
  t.strictSame((await client.query(echo('é&+'))).data, { echo: 'é&+' })
  t.strictSame((await client.mutate({ mutation: ADD, variables: { n: 2 } })).data, { add: 2 })
  t.strictSame(added, [2])
  for (const [query, message] of [
    [gql`{ nope }`, /^Cannot query field "nope"/],
    [gql`{ fail(how: "graphql") }`, /^No such thing$/]
  ]) {
    const error = await failure(client.query({ query }))
    t.ok(CombinedGraphQLErrors.is(error))
    t.match(error.errors, [{ message }])
  }
}

async function apolloSubscribes (t, client, { app, subscribed, tick }) {
  const call = observe(t, client.subscribe({ query: TICKS, variables: { room: 'a' } }))
  await subscribed(1)
  for (const value of [1, new Error('A fault'), 3]) await tick(value, 'a')
  t.match(await call.take(3), [
    { data: { tick: 1 } },
    { error: { message: 'Unexpected error' } },
    { data: { tick: 3 } }
  ])
  await app.graphql.complete({ field: 'tick' })
  t.strictSame([await call.rest(), await call.ended], [[], { reason: 'complete' }])
  t.match(await observe(t, client.subscribe({ query: gql`subscription { nope }` })).next(), {
    error: { message: 'Cannot query field "nope"' }
  })

  const other = observe(t, client.subscribe({ query: TICKS }))
  await subscribed(1)
  other.stop()
  await subscribed(0)
}

t.test('Apollo Client', async (t) => {
  for (const useGETForQueries of [false, true]) {
    t.test(`over HTTP, with queries by ${useGETForQueries ? 'GET' : 'POST'}`, async (t) => {
      const server = await serve(t)
      await apolloOperates(t, apollo(new HttpLink({ uri: server.url, useGETForQueries })), server)
    })
  }

  t.test('with multipart subscriptions, between heartbeats', async (t) => {
    const server = await serve(t, { sse: { heartbeat: 1 } })
    const client = apollo(new HttpLink({ uri: server.url }))
    await apolloSubscribes(t, client, server)
    const call = observe(t, client.subscribe({ query: TICKS }))
    await server.subscribed(1)
    server.app.close()
    t.match(await call.next(), { error: { message: 'premature end' } }, 'a cut is an error, which a RetryLink retries')
  })

  t.test('over WebSocket', async (t) => {
    const server = await serve(t)
    const client = apollo(new GraphQLWsLink(wsClient(t, server)))
    await apolloOperates(t, client, server)
    await apolloSubscribes(t, client, server)
  })

  t.test('with batches', async (t) => {
    const { url, requests } = await serveWatched(t, { batching: true, limits: { batch: 3 } })
    const client = apollo(new BatchHttpLink({ uri: url }))
    t.match(
      await Promise.all([
        client.query(echo('a')),
        failure(client.query({ query: gql`{ nope }` })),
        client.mutate({ mutation: ADD, variables: { n: 1 } })
      ]),
      [{ data: { echo: 'a' } }, { errors: [{ message: 'nope' }] }, { data: { add: 1 } }]
    )
    t.equal(requests.length, 1)

    for (const error of await Promise.all(['a', 'b', 'c', 'd'].map((text) => failure(client.query(echo(text)))))) {
      t.ok(ServerError.is(error), 'an oversized batch is an error of the server\'s')
      t.match(
        [error.statusCode, JSON.parse(error.bodyText)],
        [400, { errors: [{ extensions: { code: 'LIMIT_EXCEEDED', limit: 'batch' } }] }]
      )
    }
  })

  const persisted = (uri, options, Link = HttpLink) =>
    apollo(new PersistedQueryLink({ sha256, ...options }).concat(new Link({ uri })))

  t.test('with automatic persisted queries', async (t) => {
    const server = await serveWatched(t, { automaticPersistedQueries: true, batching: true })
    const client = persisted(server.url, { useGETForHashedQueries: true })
    for (let round = 0; round < 2; round++) {
      t.strictSame((await client.query({ query: HELLO })).data, { hello: 'world' })
    }
    t.strictSame(server.requests, ['GET hash', 'POST text', 'GET hash'])
    await apolloSubscribes(t, persisted(server.url), server)

    const batching = persisted(server.url, {}, BatchHttpLink)
    t.match(await Promise.all([batching.query({ query: HELLO }), batching.query(echo('a'))]), [
      { data: { hello: 'world' } },
      { data: { echo: 'a' } }
    ])

    const error = await failure(persisted(server.url, { generateHash: () => sha256('wrong') }).query({ query: HELLO }))
    t.match([error.message, codeOf(error)], ['provided sha does not match query', 'PERSISTED_QUERY_HASH_MISMATCH'])
  })

  t.test('stops sending hashes to a server that keeps none', async (t) => {
    const { url, requests } = await serveWatched(t)
    const client = persisted(url)
    for (let round = 0; round < 2; round++) {
      t.strictSame((await client.query({ query: HELLO })).data, { hello: 'world' })
    }
    t.strictSame(requests, ['POST hash', 'POST text', 'POST text'])
  })

  t.test('with a manifest', async (t) => {
    const manifest = {
      format: 'apollo-persisted-query-manifest',
      version: 1,
      operations: [{ id: 'Hello', body: 'query Hello { hello }' }]
    }
    const { url, requests } = await serveWatched(t, { persistedDocuments: { manifest, only: true } })
    const client = persisted(url, { generateHash: ({ definitions }) => definitions[0].name.value, retry: () => false })
    t.strictSame((await client.query({ query: HELLO })).data, { hello: 'world' })
    t.equal(codeOf(await failure(client.query(echo('a')))), 'PERSISTED_QUERY_NOT_FOUND')
    t.strictSame(requests, ['POST hash', 'POST hash'])
    t.equal(
      codeOf(await failure(persisted(url).query(echo('a')))),
      'PERSISTED_QUERY_ONLY',
      'also after its retry with the text'
    )
  })
})

t.test('urql', async (t) => {
  async function subscribes (t, client, { subscribed, tick }) {
    const call = new Call()
    const { unsubscribe } = client.subscription(TICK, { room: 'a' }).subscribe(call.push)
    await subscribed(1)
    for (const value of [1, new Error('A fault'), 3]) await tick(value, 'a')
    t.match(await call.take(3), [
      { data: { tick: 1 } },
      { error: { graphQLErrors: [{ message: 'Unexpected error' }] } },
      { data: { tick: 3 } }
    ])
    unsubscribe()
    await subscribed(0)
    const wrong = new Call()
    client.subscription('subscription { nope }', {}).subscribe(wrong.push)
    t.match((await wrong.next()).error.graphQLErrors, [{ message: 'Cannot query field "nope"' }])
  }

  t.test('over HTTP', async (t) => {
    const { url } = await serve(t, { persistedDocuments: { manifest: { greeting: '{ hello }' } } })
    const client = new Client({ url, exchanges: [fetchExchange] })
    t.strictSame((await client.query(echo().query, { text: 'é&+' })).data, { echo: 'é&+' })
    t.strictSame((await client.mutation(ADD, { n: 2 })).data, { add: 2 })
    t.match((await client.query('{ nope }', {})).error.graphQLErrors, [{ message: 'Cannot query field "nope"' }])
    const byId = (documentId) => {
      const request = createRequest({ kind: 'Document', definitions: [], documentId }, {})
      const call = new Call()
      client.executeRequestOperation(makeOperation('query', request, { url })).subscribe(call.push)
      return call.next()
    }
    t.strictSame((await byId('greeting')).data, { hello: 'world' })
    t.match((await byId('unknown')).error.graphQLErrors, [{ message: 'PersistedQueryNotFound' }])
  })

  t.test('with subscriptions over SSE, between heartbeats and cursors', async (t) => {
    const server = await serve(t, { sse: { heartbeat: 1 }, history: true })
    const client = new Client({ url: server.url, exchanges: [fetchExchange], fetchSubscriptions: true })
    await subscribes(t, client, server)

    const call = new Call()
    client.subscription(TICK, {}).subscribe(call.push)
    await server.subscribed(1)
    await server.tick(1)
    await server.app.graphql.complete({ field: 'tick' })
    t.match(await call.take(2), [{ data: { tick: 1 }, hasNext: true }, { hasNext: false, error: undefined }])
  })

  t.test('with subscriptions over WebSocket', async (t) => {
    const server = await serve(t)
    const socket = wsClient(t, server)
    const forwardSubscription = (request) => ({
      subscribe: (sink) => ({ unsubscribe: socket.subscribe({ ...request, query: request.query ?? '' }, sink) })
    })
    await subscribes(
      t,
      new Client({ url: server.url, exchanges: [fetchExchange, subscriptionExchange({ forwardSubscription })] }),
      server
    )
  })
})

t.test('a client whose credentials expire comes back by itself with fresh ones', async (t) => {
  const immediately = async () => {}
  const sse = (singleConnection) => (t, { streamUrl }, token) => {
    const client = createSseClient({
      url: streamUrl,
      singleConnection,
      retry: immediately,
      headers: () => ({ 'x-user': token() })
    })
    t.teardown(() => client.dispose())
    return (request, sink) => client.subscribe(request, sink)
  }
  const clients = {
    'graphql-sse': sse(false),
    'graphql-sse on a single connection': sse(true),
    'graphql-ws': (t, server, token) =>
      wsClient(t, server, { retryWait: immediately, connectionParams: () => ({ user: token() }) }).subscribe,
    'subscriptions-transport-ws' (t, { wsUrl }, token) {
      const client = new SubscriptionClient(
        wsUrl,
        { reconnect: true, minTimeout: 30_000, connectionParams: () => ({ user: token() }) },
        WebSocket
      )
      t.teardown(() => client.close())
      return (request, sink) => client.request(request).subscribe(sink)
    }
  }

  for (const [name, connect] of Object.entries(clients)) {
    t.test(name, async (t) => {
      const users = []
      const server = await serve(t, {
        state: ({ headers }, { connectionParams }) => ({ user: connectionParams?.user ?? headers['x-user'] }),
        expiresAt: ({ user }) => users.push(user) && { stale: 0, fresh: undefined }[user]
      })
      const call = new Call()
      connect(t, server, () => (users.length === 0 ? 'stale' : 'fresh'))(
        { query: 'subscription { mine }' },
        { next: call.push, complete: call.complete, error: call.cut }
      )
      await server.subscribed(1)
      await server.deliver('mine')
      t.strictSame(await call.next(), { data: { mine: 'fresh' } })
      t.strictSame(users, ['stale', 'fresh'])
    })
  }
})
