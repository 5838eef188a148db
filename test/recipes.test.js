// Runs the code of docs/recipes.md as it stands there. Each block's first line names its file.
import { rmSync } from 'node:fs'
import { mkdir, mkdtemp, readFile, writeFile } from 'node:fs/promises'
import { fileURLToPath, pathToFileURL } from 'node:url'
import { SpanStatusCode, trace } from '@opentelemetry/api'
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from '@opentelemetry/sdk-trace-node'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import t from 'tap'
import { gate, nextTurn, POSTED, schema } from './subscription/support.js'

// Inside the package, so that the recipes can import it by its name.
const scratch = fileURLToPath(new URL('../.tap/', import.meta.url))
await mkdir(scratch, { recursive: true })
const folder = await mkdtemp(`${scratch}recipes-`)

const page = await readFile(new URL('../docs/recipes.md', import.meta.url), 'utf8')
const blocks = [...page.matchAll(/^```js\r?\n(.*?)^```/gms)].map(([, code]) => ({
  code,
  name: /^\/\/ (\S+)/.exec(code)?.[1]
}))
for (const { name, code } of blocks) await writeFile(`${folder}/${name}`, code)
// Not sooner: Piscina may still be starting a thread in place of the one that it stopped.
process.on('exit', () => rmSync(folder, { recursive: true }))
t.strictSame(
  blocks.map(({ name }) => name),
  ['spans.js', 'metrics.js', 'limited.js', 'worker.js', 'pooled.js'],
  'every block is tested below'
)

const recipe = (name) => import(pathToFileURL(`${folder}/${name}`))
const ask = async (app, query) => (await app.inject({ method: 'POST', url: '/graphql', payload: { query } })).json()
const event = (text) => ({ field: 'posted', subscriptionObject: { posted: { text } } })

function newApp (t) {
  const app = Fastify()
  t.teardown(() => app.close())
  return app
}

t.test('OpenTelemetry gets a span for each operation and delivery, under the active one', async (t) => {
  const exporter = new InMemorySpanExporter()
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] })
  provider.register()
  t.teardown(() => provider.shutdown())
  await recipe('spans.js')

  const app = newApp(t)
  await app.register(graphql, {
    schema,
    query: { ok () { throw new Error('broken') } },
    mutation: { post: () => app.deliver(event('a')).then(() => true) }
  })
  const parent = await trace.getTracer('test').startActiveSpan('request', async (span) => {
    await app.graphql.resolve({ query: 'mutation Post { post }' })
    return span.spanContext().spanId
  })
  await ask(app, '{ ok }')
  await t.rejects(app.deliver({ field: 'posted' }))

  const spans = exporter.getFinishedSpans()
  t.strictSame(spans.map(({ name, status, parentSpanContext }) => [name, status.code, parentSpanContext?.spanId]), [
    ['deliver posted', SpanStatusCode.UNSET, parent],
    ['mutation', SpanStatusCode.UNSET, parent],
    ['query', SpanStatusCode.ERROR, undefined],
    ['deliver posted', SpanStatusCode.ERROR, undefined]
  ])
  t.strictSame(spans[1].attributes, { 'graphql.operation.type': 'mutation', 'graphql.operation.name': 'Post' })
})

t.test('Prometheus gets the figures of stats() at each scrape', async (t) => {
  const app = newApp(t)
  await app.register(graphql, { schema })
  await app.register((await recipe('metrics.js')).default)
  for (let count = 0; count < 3; count++) await app.graphql.subscribe({ query: POSTED, callback () {} })
  for (const events of [1, 2]) {
    await app.deliver(event('a'))
    const { body, headers } = await app.inject('/metrics')
    t.match(headers['content-type'], /^text\/plain; version=/)
    t.strictSame(body.match(/^graphql_.*/gm), [
      'graphql_subscriptions 3',
      `graphql_events_total ${events}`,
      `graphql_executions_total ${events}`,
      `graphql_results_total ${3 * events}`
    ])
  }
})

t.test('p-limit bounds mutations and their events apart', async (t) => {
  const app = newApp(t)
  const started = { mutations: 0, events: 0 }
  const proceed = gate()
  const deliver = await (await recipe('limited.js')).serve(app, {
    schema,
    mutation: {
      async post () {
        started.mutations++
        await deliver(event(() => (started.events++, proceed)))
        return true
      }
    }
  })
  const texts = []
  await app.graphql.subscribe({ query: POSTED, callback: ({ data }) => texts.push(data.posted.text) })
  const answers = Promise.all(Array.from({ length: 10 }, () => app.graphql.resolve({ query: 'mutation { post }' })))
  await nextTurn()
  t.strictSame(started, { mutations: 4, events: 2 })
  proceed.resolve('a')
  t.strictSame([await answers, texts], [Array(10).fill({ data: { post: true } }), Array(10).fill('a')])
})

t.test('Piscina computes on another thread, and stops when the client leaves', async (t) => {
  const app = newApp(t)
  let service
  app.addHook('onRequest', async ({ server }) => { service = server.graphql })
  await app.register((await recipe('pooled.js')).default)
  t.strictSame(await ask(app, '{ fibonacci(n: 20) }'), { data: { fibonacci: 6765 } })

  const leaving = new AbortController()
  const endless = service.resolve({ query: '{ fibonacci(n: 200) }', signal: leaving.signal })
  t.strictSame(await ask(app, '{ fibonacci(n: 10) }'), { data: { fibonacci: 55 } })
  leaving.abort()
  t.match(await endless, { errors: [{ originalError: { name: 'AbortError' } }] })
})
