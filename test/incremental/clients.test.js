// Each real client shows the first part before the rest has resolved, and ends with the whole.
import { ApolloClient, gql, HttpLink, InMemoryCache } from '@apollo/client'
import { Defer20220824Handler, GraphQL17Alpha9Handler } from '@apollo/client/incremental'
import { GraphQLWsLink } from '@apollo/client/link/subscriptions'
import { Client as Urql, fetchExchange } from '@urql/core'
import { createClient as createSseClient } from 'graphql-sse'
import { createClient as createWsClient } from 'graphql-ws'
import { SubscriptionClient } from 'subscriptions-transport-ws'
import t from 'tap'
import { WebSocket } from 'ws'
import { eventually } from '../support/server.js'
import { serve } from './app.js'
import { FORMATS, Merger } from './support.js'

const QUERY = `{
  post { id ... @defer { slow author { name ... @defer { id } } } }
  comments @stream(initialCount: 1) { text }
}`
const FIRST = { post: { id: 'p' }, comments: [{ text: 'one' }] }
const WHOLE = {
  post: { id: 'p', slow: 'late', author: { name: 'Ada', id: 'a' } },
  comments: [{ text: 'one' }, { text: 'two' }, { text: 'três' }]
}

function wsClient (t, { wsUrl }) {
  const client = createWsClient({ url: wsUrl, webSocketImpl: WebSocket })
  t.teardown(() => client.dispose())
  return client
}

// Each of these runs QUERY, and gives an object whose `data`, `done` and `error` follow what its client shows.
function apollo (link, Handler) {
  const shown = {}
  const client = new ApolloClient({ link, cache: new InMemoryCache(), incrementalHandler: new Handler() })
  client.watchQuery({ query: gql(QUERY) }).subscribe(({ data, dataState, loading, error }) => {
    const text = JSON.stringify(data, (key, value) => key === '__typename' ? undefined : value)
    Object.assign(shown, { data: text && JSON.parse(text), done: dataState === 'complete' && !loading, error })
  })
  return shown
}

function urql (options) {
  const shown = {}
  new Urql({ exchanges: [fetchExchange], ...options }).query(QUERY, {})
    .subscribe(({ data, hasNext, error }) => Object.assign(shown, { data, done: !hasNext, error }))
  return shown
}

function merging (subscribe) {
  const [shown, merger] = [{}, new Merger()]
  subscribe({
    next: (part) => { shown.data = merger.add(part).data },
    error: (error) => Object.assign(shown, { done: true, error }),
    complete: () => Object.assign(shown, { done: true, error: merger.errors[0] })
  })
  return shown
}

function sse (t, options) {
  const client = createSseClient(options)
  t.teardown(() => client.dispose())
  return merging((sink) => client.subscribe({ query: QUERY }, sink))
}

function olderWs (t, { wsUrl }) {
  const client = new SubscriptionClient(wsUrl, {}, WebSocket)
  t.teardown(() => client.close())
  return merging((sink) => client.request({ query: QUERY }).subscribe(sink))
}

/** A title, the server's default formats to try it with, and the client. */
const CLIENTS = [
  ['Apollo Client with Defer20220824Handler', FORMATS,
    (_, { url }) => apollo(new HttpLink({ uri: url }), Defer20220824Handler)],
  ['Apollo Client with GraphQL17Alpha9Handler', FORMATS,
    (_, { url }) => apollo(new HttpLink({ uri: url }), GraphQL17Alpha9Handler)],
  ['Apollo Client with GraphQL17Alpha9Handler over WebSocket', ['v0.2'],
    (t, server) => apollo(new GraphQLWsLink(wsClient(t, server)), GraphQL17Alpha9Handler)],
  ['urql', [undefined], (_, { url }) => urql({ url })],
  ['urql over multipart', [undefined],
    (_, { url }) => urql({ url, fetchOptions: { headers: { accept: 'application/json, multipart/mixed' } } })],
  ['graphql-sse', FORMATS, (t, { url }) => sse(t, { url })],
  ['graphql-sse on a single connection', FORMATS,
    (t, { streamUrl }) => sse(t, { url: streamUrl, singleConnection: true })],
  ['graphql-ws', FORMATS, (t, server) => merging((sink) => wsClient(t, server).subscribe({ query: QUERY }, sink))],
  ['subscriptions-transport-ws', [undefined], olderWs]
]

for (const [title, formats, start] of CLIENTS) {
  for (const format of formats) {
    await t.test(`${title}, where the default format is ${format ?? 'not set'}`, async (t) => {
      const server = await serve(t, { incrementalDelivery: format === undefined ? true : { format } })
      const shown = start(t, server)
      await eventually(() => shown.data ?? shown.error)
      t.same(shown.data, FIRST, 'shows the first part')
      t.notOk(shown.done, 'knows that more is to come')
      server.gate.resolve()
      await eventually(() => shown.done || shown.error)
      t.equal(shown.error, undefined)
      t.same(shown.data, WHOLE, 'ends with the whole')
    })
  }
}
