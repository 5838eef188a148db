// The real SDK, which hears graphql-js's tracing channels. Its transport keeps what it is given, and sends nothing.
import * as Sentry from '@sentry/node'
import t from 'tap'
import { lineages, TICKED, tracedOptions } from './traced-app.js'

const spans = []
Sentry.init({
  dsn: 'http://key@127.0.0.1/1',
  tracesSampleRate: 1,
  integrations: [Sentry.graphqlIntegration({ ignoreResolveSpans: false })],
  transport: () => ({
    async send ([, items]) {
      for (const [{ type }, payload] of items) if (type === 'span') spans.push(...payload.items)
      return {}
    },
    flush: async () => true
  })
})
t.teardown(() => Sentry.close())

// As in an application, the server is loaded after Sentry has started.
const { eventually, startServer } = await import('../support/server.js')
const { sse, websocket } = await import('../support/transports.js')

const inSpan = (name, work) => Sentry.startSpan({ name }, work)
const attribute = (span, name) => span.attributes[name]?.value

function nameOf (span) {
  if (attribute(span, 'sentry.op') === 'http.server') return 'request'
  return attribute(span, 'graphql.field.path') ?? span.name
}

/** The spans of the trace that has a span of this name, once its root has ended. */
function traceWith (name) {
  return eventually(async () => {
    await Sentry.flush()
    const id = spans.find((span) => span.name === name)?.trace_id
    const found = spans.filter((span) => span.trace_id === id)
    return found.some((span) => span.is_segment) && found
  })
}

const tree = (found) => lineages(found.map((span) => {
  return { name: nameOf(span), id: span.span_id, parentId: span.parent_span_id }
}))

const server = await startServer(t, tracedOptions(inSpan))
t.beforeEach(async () => {
  await Sentry.flush()
  spans.length = 0
})

async function ask (query) {
  await (await fetch(`${server.url}?${new URLSearchParams({ query })}`)).text()
  return traceWith('GraphQL query')
}

await t.test('an operation is a span under the request\'s, with its resolvers\' and their own below', async (t) => {
  const found = await ask('query Find { book { title author } }')
  // Sentry's spans for Fastify lie between the request's and the operation's.
  const below = tree(found).flatMap((line) => /\brequest > (?:.* > )?(GraphQL query.*)/.exec(line)?.[1] ?? [])
  t.strictSame(below, [
    'GraphQL query',
    'GraphQL query > book',
    'GraphQL query > book > database',
    'GraphQL query > book.author'
  ])
  t.equal(attribute(found.find(({ name }) => name === 'GraphQL query'), 'graphql.operation.name'), 'Find')
})

await t.test('an error marks the spans of its resolver and its operation', async (t) => {
  const found = await ask('{ broken book { title } }')
  t.strictSame(found.filter(({ status }) => status === 'error').map(nameOf).sort(), ['GraphQL query', 'broken'])
})

await t.test('a shared event has one span', async (t) => {
  const calls = await Promise.all([websocket, websocket, sse].map(async (transport) => {
    return (await transport.connect(t, server)).subscribe(TICKED)
  }))
  await Sentry.flush()
  spans.length = 0
  await server.app.deliver({ field: 'ticked', subscriptionObject: {} })
  for (const call of calls) t.same((await call.next()).data, { ticked: { title: 'Emma' } })
  await traceWith('GraphQL subscription')
  t.strictSame(tree(spans), [
    'GraphQL subscription',
    'GraphQL subscription > ticked',
    'GraphQL subscription > ticked > database'
  ])
})
