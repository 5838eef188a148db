import { AsyncLocalStorage } from 'node:async_hooks'
import { channel, tracingChannel } from 'node:diagnostics_channel'
import t from 'tap'
import { gate, nextTurn, setUp } from './subscription/support.js'

const NAME = 'fastify-graphql-deliver'

/** Notes each step of a tracing channel, with the message as it was then. */
function traced (t, name) {
  const steps = []
  const handlers = Object.fromEntries(
    ['start', 'asyncEnd', 'error'].map((step) => [step, (message) => steps.push({ step, ...message })])
  )
  const traces = tracingChannel(`${NAME}:${name}`)
  traces.subscribe(handlers)
  t.teardown(() => traces.unsubscribe(handlers))
  return steps
}

function heard (t, name) {
  const messages = []
  const note = (message) => messages.push(message)
  const source = channel(`${NAME}:${name}`)
  source.subscribe(note)
  t.teardown(() => source.unsubscribe(note))
  return messages
}

t.test('an operation is traced from its start to its result', async (t) => {
  const steps = traced(t, 'operation')
  const answer = gate()
  const { service } = setUp(t, { query: { ok: answer }, mutation: { post () { throw new Error('broken') } } })
  const [state, variables] = [{ user: 'ann' }, { b: true }]
  const resolving = service.resolve({ query: 'query Ask ($b: Boolean!) { ok @include(if: $b) }', variables, state })
  await nextTurn()
  t.match(steps, {
    length: 1,
    0: { step: 'start', type: 'query', operationName: 'Ask', document: { kind: 'Document' }, variables, state }
  })
  answer.resolve(true)
  t.strictSame(await resolving, { data: { ok: true } })
  t.equal(steps[1].result, await resolving)

  await service.resolve({ query: '{ nothing }' })
  await service.resolve({ query: 'mutation { post }' })
  t.strictSame(
    steps.map(({ step, type }) => `${step} ${type}`),
    ['start query', 'asyncEnd query', 'start mutation', 'asyncEnd mutation']
  )
  t.equal(steps[3].result.errors[0].message, 'broken')
})

t.test('a delivery is traced until its executions finish, or it is refused', async (t) => {
  const steps = traced(t, 'deliver')
  const { listen, post } = setUp(t)
  const listener = await listen()
  const [slow, filter] = [gate(), { arguments: { size: 10 } }]
  const delivered = post(slow, { filter, local: true })
  await nextTurn()
  t.strictSame(steps, [{ step: 'start', field: 'posted', filter, local: true }])
  slow.resolve('a')
  await delivered
  await t.rejects(post('b', { filter: null }))
  t.strictSame(
    steps.map(({ step, error }) => `${step} ${error?.code ?? ''}`.trim()),
    ['start', 'asyncEnd', 'start', 'error FST_GQL_INVALID_FILTER', 'asyncEnd FST_GQL_INVALID_FILTER']
  )
  post('c')
  t.strictSame(listener.texts, ['a', 'c'], 'tracing does not put off the callbacks')
})

t.test('a store bound to the operation channel reaches resolvers, and not the events that they deliver', async (t) => {
  const storage = new AsyncLocalStorage()
  const { start } = tracingChannel(`${NAME}:operation`)
  start.bindStore(storage, ({ type }) => type)
  t.teardown(() => start.unbindStore(storage))
  const { service, listen, post } = setUp(t, {
    mutation: { post: () => post(() => String(storage.getStore())).then(() => storage.getStore() === 'mutation') }
  })
  const listener = await listen()
  t.strictSame(
    [await service.resolve({ query: 'mutation { post }' }), listener.texts],
    [{ data: { post: true } }, ['undefined']]
  )
})

t.test('each accepted subscription has one start and one end', async (t) => {
  const [starts, ends] = [heard(t, 'subscription:start'), heard(t, 'subscription:end')]
  const { service, listen } = setUp(t, {
    history: true,
    resolvers: {
      Subscription: {
        posted: { authorize: ({ room }) => room !== 'shut' },
        ticked: { async * subscribe () { yield await Promise.reject(new Error('broken')) } }
      }
    }
  })
  await t.rejects(listen({ query: 'subscription { posted(room: "shut") { text } }' }))
  const listeners = [
    await listen({ query: 'subscription Ticks { ticked }' }),
    await listen({ after: 'lost' }),
    await listen(),
    await listen()
  ]
  const keys = listeners.map(({ key }) => key)
  await listeners[0].ended()
  await service.unsubscribe({ key: keys[1] })
  await service.complete({ filter: keys[2] })
  await service.close()

  const fieldOf = (index) => index === 0 ? 'ticked' : 'posted'
  t.strictSame(
    starts,
    keys.map((key, index) => ({
      key,
      field: fieldOf(index),
      operationName: index === 0 ? 'Ticks' : undefined,
      resumed: index === 1
    }))
  )
  t.strictSame(
    ends,
    ['failed', 'unsubscribed', 'complete', 'closed'].map((reason, index) => ({
      key: keys[index],
      field: fieldOf(index),
      reason
    }))
  )
})
