import { context, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import { tracing } from 'fastify-graphql-deliver/opentelemetry'
import t from 'tap'
import { startServer } from '../support/server.js'
import { http, sse, websocket } from '../support/transports.js'
import { lineages, TICKED, tracedOptions } from './traced-app.js'

const exporter = new InMemorySpanExporter()
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
provider.register()
t.teardown(() => provider.shutdown())
t.beforeEach(() => exporter.reset())

const tracer = trace.getTracer('test')

function inSpan (name, work) {
  return tracer.startActiveSpan(name, (span) => {
    span.end()
    return work()
  })
}

/** Makes a span active for each request, as an HTTP instrumentation does. */
const before = (app) => app.addHook('preHandler', (_request, _reply, done) => inSpan('request', done))

const start = (t, options, more) => {
  return startServer(t, { ...tracedOptions(inSpan), middleware: [tracing(options)], ...more }, { before })
}
const ask = async (t, server, request, transport = http) => (await transport.connect(t, server)).request(request)
const spanNamed = (name) => exporter.getFinishedSpans().find((span) => span.name === name)
const tree = () => lineages(exporter.getFinishedSpans().map((span) => {
  return { name: span.name, id: span.spanContext().spanId, parentId: span.parentSpanContext?.spanId }
}))

const BOOK = '{ book { title author } }'
const WITH_RESOLVERS = [
  'request',
  'request > query',
  'request > query > Book.author',
  'request > query > Query.book',
  'request > query > Query.book > database'
]

await t.test('an operation is an active span under the request\'s', async (t) => {
  await ask(t, await start(t), BOOK)
  t.strictSame(tree(), ['request', 'request > query', 'request > query > database'])
})

for (const transport of [http, sse]) {
  await t.test(`resolver functions have spans, with their own below them, over ${transport.name}`, async (t) => {
    await ask(t, await start(t, { resolvers: true }), BOOK, transport)
    t.strictSame(tree(), WITH_RESOLVERS)
  })
}

await t.test('a query that has run often is traced as it was at first', async (t) => {
  const { app } = await start(t, { resolvers: true })
  for (let run = 0; run < 100; run++) await app.graphql.resolve({ query: BOOK })
  exporter.reset()
  await app.inject({ url: '/graphql', query: { query: BOOK } })
  t.strictSame(tree(), WITH_RESOLVERS)
})

await t.test('spans have the conventional attributes, and none of the client\'s values', async (t) => {
  const query = 'query Find($id: ID = "secret") { a: book(id: $id, pin: 1234) { author } } # secret'
  await ask(t, await start(t, { resolvers: true }), { query, variables: { id: 'secret' } })
  t.equal(spanNamed('query').kind, SpanKind.SERVER)
  t.equal(spanNamed('query').status.code, SpanStatusCode.UNSET)
  t.strictSame(spanNamed('query').attributes, {
    'graphql.operation.type': 'query',
    'graphql.operation.name': 'Find',
    'graphql.document': 'query Find($id: ID = ?) {\n  a: book(id: $id, pin: ?) {\n    author\n  }\n}'
  })
  t.strictSame(spanNamed('Book.author').attributes, {
    'graphql.parent.name': 'Book',
    'graphql.field.name': 'author',
    'graphql.field.type': 'String',
    'graphql.field.path': 'a.author'
  })
})

await t.test('a long document is cut', async (t) => {
  await ask(t, await start(t), `{ ${'a'.repeat(20_000)}: __typename }`)
  t.equal(spanNamed('query').attributes['graphql.document'].length, 8192)
})

await t.test('a long operation name is cut', async (t) => {
  await ask(t, await start(t), `query ${'a'.repeat(100_000)} { __typename }`)
  t.equal(spanNamed('query').attributes['graphql.operation.name'], 'a'.repeat(256))
})

await t.test('a long alias in a field\'s path is cut', async (t) => {
  await ask(t, await start(t, { resolvers: true }), `{ ${'a'.repeat(100_000)}: book { title } }`)
  t.equal(spanNamed('Query.book').attributes['graphql.field.path'], 'a'.repeat(256))
})

await t.test('an error that repeats a long argument is cut', async (t) => {
  const server = await startServer(t, {
    schema: 'type Query { find(id: ID): Int }',
    query: { find ({ id }) { throw new RangeError(`No ${id}`) } },
    middleware: [tracing()]
  })
  await ask(t, server, `{ find(id: "${'a'.repeat(100_000)}") }`)
  const { status, events: [{ attributes }] } = spanNamed('query')
  t.equal(status.message.length, 8192)
  t.equal(attributes['exception.message'].length, 8192)
  t.equal(attributes['exception.type'], 'RangeError')
  t.match(attributes['exception.stacktrace'], /^RangeError: No a{8189}\n +at /)
})

await t.test('document: false leaves the text out', async (t) => {
  await ask(t, await start(t, { document: false }), `query Named ${BOOK}`)
  t.same(spanNamed('query').attributes, { 'graphql.operation.type': 'query', 'graphql.operation.name': 'Named' })
})

for (const field of ['broken', 'rejected', 'returned']) {
  await t.test(`the error of the field "${field}" marks its span and the operation's`, async (t) => {
    const result = await ask(t, await start(t, { resolvers: true }), `{ ${field} book { title } }`)
    t.equal(result.errors[0].message, 'Unexpected error', 'and is still masked')
    for (const name of ['query', `Query.${field}`]) {
      t.match(spanNamed(name), {
        status: { code: SpanStatusCode.ERROR, message: 'Out of order' },
        attributes: { 'error.type': 'RangeError' },
        events: [{ name: 'exception', attributes: { 'exception.message': 'Out of order' } }]
      }, name)
    }
    t.equal(spanNamed('Query.book').status.code, SpanStatusCode.UNSET, 'but not a sibling\'s')
  })
}

await t.test('a lazy promise is started once, in its resolver\'s span', async (t) => {
  const book = () => ({ then: (resolve) => inSpan('database', () => resolve({})) })
  await ask(t, await start(t, { resolvers: true }, { resolvers: { Query: { book } } }), '{ book { title } }')
  t.strictSame(tree().filter((line) => line.endsWith('database')), ['request > query > Query.book > database'])
})

await t.test('a shared event has one span, in a trace of its own', async (t) => {
  const server = await start(t, { resolvers: true }, { state: () => ({ user: {} }) })
  const calls = await Promise.all([websocket, websocket, sse].map(async (transport) => {
    return (await transport.connect(t, server)).subscribe(TICKED)
  }))
  exporter.reset()
  await inSpan('publisher', () => server.app.deliver({ field: 'ticked', subscriptionObject: {} }))
  for (const call of calls) t.same((await call.next()).data, { ticked: { title: 'Emma' } })
  t.strictSame(tree(), [
    'publisher',
    'subscription',
    'subscription > Subscription.ticked',
    'subscription > Subscription.ticked > database'
  ])
})

await t.test('a trace that is not sampled records nothing, and is served', async (t) => {
  const { app } = await start(t, { resolvers: true })
  const unsampled = trace.setSpanContext(context.active(), { traceId: '1'.repeat(32), spanId: '1'.repeat(16) })
  const { data } = await context.with(unsampled, () => app.graphql.resolve({ query: BOOK }))
  t.same(data, { book: { title: 'Emma', author: 'Austen' } })
  t.strictSame(tree(), [])
})

await t.test('a misspelt option is refused', async (t) => {
  t.throws(() => tracing({ resolver: true }), { code: 'FST_GQL_UNKNOWN_OPTION', message: /Did you mean "resolvers"/ })
})
