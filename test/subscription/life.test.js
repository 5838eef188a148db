import { AsyncLocalStorage } from 'node:async_hooks'
import { EventEmitter, on, once } from 'node:events'
import { makeExecutableSchema } from '@graphql-tools/schema'
import pLimit from 'p-limit'
import t from 'tap'
import { gate, nextTurn, plain, POSTED, schema, setUp } from './support.js'

/** A subscription object that notes each notification in `calls`. */
function noting (calls, name) {
  return { posted: (_args, { resolverContext }) => { calls.push(`${name} ${resolverContext}`) } }
}

const message = (text) => ({ posted: { text } })

t.test('subscribing', async (t) => {
  t.test('gives rising keys, and registers under the name of the field, not its alias', async (t) => {
    const { service, listen, post } = setUp(t)
    const first = await listen()
    await service.unsubscribe({ key: first.key })
    const second = await listen({
      query: 'subscription { ...Root } fragment Root on Subscription { ticked: posted { text } }'
    })
    t.ok(Number.isInteger(first.key) && first.key > 0 && second.key > first.key)
    t.strictSame([service.count({ field: 'posted' }), service.count({ field: 'ticked' })], [1, 0])
    await post('a')
    t.strictSame([first.results, second.results], [[], [{ data: { ticked: { text: 'a' } } }]])
  })

  t.test('rejects with the GraphQL errors of a bad request', async (t) => {
    const { service, listen } = setUp(t)
    for (const [query, variables, expected] of [
      ['subscription {', null, /Syntax Error/],
      ['subscription { postd { text } }', null, /Cannot query field "postd"/],
      ['subscription { posted { text } ticked }', null, /only one top level field/],
      ['subscription { __typename }', null, /introspection top level field/],
      ['subscription ($n: Int) { posted(size: $n) { text } }', { n: 'x' }, /Int cannot represent/],
      ['subscription ($n: Int = 1) { posted(range: { from: $n }) { text } }', { n: null }, /range/],
      ['{ ok }', null, /Run a query with resolve/],
      ['subscription { ticked @skip(if: true) }', null, /skip/],
      ['subscription { ticked @include(if: true) }', null, /include/],
      ['subscription ($b: Boolean!) { ticked @skip(if: $b) }', { b: false }, /skip/],
      ['subscription ($b: Boolean!) { ... @include(if: $b) { ticked } }', { b: true }, /include/],
      ['subscription { ...F } fragment F on Subscription { ticked @skip(if: true) }', null, /skip/]
    ]) {
      await t.rejects(listen({ query, variables }), { errors: [{ message: expected }] }, query)
    }
    t.equal(service.count(), 0)
  })

  t.test('names a mistake in the options of a call', async (t) => {
    const { service, listen } = setUp(t)
    await t.rejects(listen({ calback () {} }), { code: 'FST_GQL_UNKNOWN_OPTION', message: /Did you mean "callback"/ })
    await t.rejects(service.subscribe({ query: POSTED }), {
      code: 'FST_GQL_INVALID_OPTION',
      message: /"callback" to be a function/
    })
    await t.rejects(listen({ launch: 'later' }), { code: 'FST_GQL_INVALID_OPTION' })
    await t.rejects(service.unsubscribe({}), { code: 'FST_GQL_INVALID_OPTION' })
    await t.resolves(service.unsubscribe({ key: 2 ** 40 }))
  })

  t.test('asks onOperation first, whose throw refuses', async (t) => {
    const steps = []
    const { listen } = setUp(t, {
      async onOperation ({ type, state }) {
        steps.push(type)
        if (state.banned) throw new Error('banned')
      },
      posted: { authorize: () => steps.push('authorize') > 0 }
    })
    await t.rejects(listen({ state: { banned: true } }), { errors: [{ message: 'banned' }] })
    await listen()
    t.strictSame(steps, ['subscription', 'subscription', 'authorize'])
  })

  t.test('findOperationDefinition tells a subscription from the rest', async (t) => {
    const { service } = setUp(t)
    const query = 'query A { ok } subscription B { ticked }'
    t.match(service.findOperationDefinition(query, 'B'), { type: 'subscription', node: { name: { value: 'B' } } })
    t.equal(service.findOperationDefinition('{ ok }').type, 'query')
    for (const asked of [[query], [query, 'C'], ['{']]) t.equal(service.findOperationDefinition(...asked), undefined)
    t.match(await service.resolve({ query: POSTED }), { errors: [{ message: /subscribe\(\)/ }] })
  })
})

t.test('authorize', async (t) => {
  t.test('admits on true alone, with or without a subscription object', async (t) => {
    const calls = []
    const { service, listen } = setUp(t, { posted: { authorize: (args, { state }) => state.answer(args) } })
    const subscriptionObject = noting(calls, 'own')
    for (const answer of [false, undefined, 1, 'true', {}, Promise.resolve(1)]) {
      await t.rejects(listen({ state: { answer: () => answer }, subscriptionObject }), {
        errors: [{ extensions: { code: 'FORBIDDEN' } }]
      })
    }
    await t.rejects(listen({ state: { answer: () => Promise.reject(new Error('no')) } }), {
      errors: [{ message: 'no', path: ['posted'] }]
    })
    t.strictSame([calls, service.count()], [[], 0])
    await listen({ state: { answer: async ({ size }) => size === 10 } })
    t.equal(service.count(), 1)
  })

  t.test('holds events unexecuted while it is pending, and drops them on a refusal', async (t) => {
    const { service, open, post } = setUp(t, { posted: { authorize: (_args, { state }) => state.answer } })
    const [yes, no] = [gate(), gate()]
    const [admitted, refused] = [open({ state: { answer: yes } }), open({ state: { answer: no } })]
    await post('a')
    t.equal(service.stats().executions, 0)
    no.resolve(false)
    await t.rejects(refused.started)
    yes.resolve(true)
    await admitted.started
    await post('b')
    t.strictSame([admitted.texts, refused.results, refused.reasons], [['a', 'b'], [], []])
  })
})

t.test('notifications', async (t) => {
  t.test('run against the object of unsubscribe, else of subscribe, else the default', async (t) => {
    const calls = []
    const { service, listen } = setUp(t, { subscription: noting(calls, 'default') })
    const listeners = [await listen(), await listen({ subscriptionObject: noting(calls, 'own') }), await listen()]
    await service.unsubscribe({ key: listeners[0].key })
    await service.unsubscribe({ key: listeners[1].key })
    await service.unsubscribe({ key: listeners[2].key, subscriptionObject: noting(calls, 'last') })
    await service.unsubscribe({ key: listeners[2].key })
    t.strictSame(calls, [
      'default NotifySubscribe',
      'own NotifySubscribe',
      'default NotifySubscribe',
      'default NotifyUnsubscribe',
      'own NotifyUnsubscribe',
      'last NotifyUnsubscribe'
    ])
    t.strictSame(listeners.flatMap(({ results, reasons }) => [...results, ...reasons]), [])
  })

  t.test('do not run without an object', async (t) => {
    const calls = []
    const { service, listen } = setUp(t, { posted: () => calls.push('resolve') })
    await service.unsubscribe({ key: (await listen()).key })
    t.strictSame(calls, [])
  })

  t.test('an error at any depth refuses the subscription, and nothing is released', async (t) => {
    const contexts = []
    const text = (_args, { resolverContext }) => {
      contexts.push(resolverContext)
      throw new Error('full')
    }
    const { service, listen } = setUp(t, { subscription: message(text) })
    await t.rejects(listen(), { errors: [{ message: 'full', path: ['posted', 'text'] }] })
    await service.close()
    t.strictSame(contexts, ['NotifySubscribe'])
  })

  t.test('NotifyUnsubscribe runs once however the subscription ends', async (t) => {
    const endings = {
      complete: ({ service }) => service.complete({ field: 'posted' }),
      closed: ({ service }) => service.close(),
      overflow: ({ post }) => { for (let count = 0; count < 3; count++) post(gate()) },
      expired: () => {}
    }
    for (const [reason, end] of Object.entries(endings)) {
      const calls = []
      const rig = setUp(t, {
        subscription: noting(calls, 'it'),
        limits: { pendingEvents: 1 },
        expiresAt: () => (reason === 'expired' ? Date.now() + 50 : undefined)
      })
      const listener = await rig.listen()
      const alive = setInterval(() => {}, 1000)
      await end(rig)
      await listener.ended()
      clearInterval(alive)
      await rig.service.unsubscribe({ key: listener.key })
      await rig.service.close()
      t.strictSame([calls, listener.reasons], [['it NotifySubscribe', 'it NotifyUnsubscribe'], [reason]], reason)
    }
  })

  t.test('unsubscribe waits for NotifyUnsubscribe, and its failure is logged', async (t) => {
    const released = gate()
    const { service, listen, logged } = setUp(t, { subscription: {} })
    let done = false
    const leaving = service
      .unsubscribe({ key: (await listen()).key, subscriptionObject: { posted: released } })
      .then(() => { done = true })
    await nextTurn()
    t.strictSame([done, service.count()], [false, 0])
    released.reject(new Error('stuck'))
    await leaving
    t.strictSame(logged, ['stuck'])
  })

  t.test('NotifySubscribe may await the end of its own subscription', async (t) => {
    const calls = []
    const { service, listen } = setUp(t, {
      subscription: {
        async posted (_args, { resolverContext, subscriptionKey }) {
          await service.unsubscribe({ key: subscriptionKey })
          calls.push(resolverContext)
        }
      }
    })
    await listen()
    await service.close()
    t.strictSame(calls, ['NotifySubscribe', 'NotifyUnsubscribe'])
  })
})

t.test('a subscriber that leaves while a step is pending leaves nothing behind', async (t) => {
  const steps = ['authorize', 'NotifySubscribe', 'subscribe', 'initial']
  const expected = {
    authorize: ['authorize'],
    NotifySubscribe: ['authorize', 'NotifySubscribe', 'NotifyUnsubscribe'],
    subscribe: ['authorize', 'NotifySubscribe', 'subscribe', 'NotifyUnsubscribe', 'return'],
    initial: [...steps, 'NotifyUnsubscribe', 'return']
  }
  for (const pending of steps) {
    for (const leave of ['unsubscribe', 'close']) {
      const calls = []
      const [reached, proceed] = [gate(), gate()]
      const step = async (name, params, value) => {
        calls.push(name)
        if (name !== pending) return value
        reached.resolve({ key: params.subscriptionKey, signal: params.signal })
        await proceed
        return value
      }
      const source = { [Symbol.asyncIterator]: () => ({ next: gate, return: () => calls.push('return') }) }
      const { service, open, post, logged } = setUp(t, {
        subscription: { posted: (_args, params) => step(params.resolverContext, params) },
        posted: {
          authorize: (_args, params) => step('authorize', params, true),
          subscribe: (_parent, _args, params) => step('subscribe', params, source),
          initial: (_args, params) => step('initial', params, message('first'))
        }
      })
      const listener = open()
      const { key, signal } = await reached
      await post('a')
      const left = leave === 'close' ? service.close() : service.unsubscribe({ key })
      t.strictSame([signal.aborted, service.count()], [true, 0], `${leave} in ${pending}`)
      proceed.resolve()
      await Promise.all([left, listener.started, nextTurn()])
      t.strictSame([calls.sort(), listener.results, logged], [expected[pending].toSorted(), [], []])
    }
  }
})

t.test('initial', async (t) => {
  t.test('is for its subscriber alone, and events that arrive meanwhile follow it', async (t) => {
    const { listen, post } = setUp(t, {
      posted: { initial: (_args, { state }) => state.first, accepts: ({ posted }) => posted.text !== 'now' }
    })
    const slow = gate()
    const [early, late] = [await listen({ state: { first: message('now') } }), await listen({ state: { first: slow } })]
    await post('a')
    t.strictSame([early.texts, late.texts], [['now', 'a'], []])
    slow.resolve(message('later'))
    await post('b')
    t.strictSame(await late.received(3), ['later', 'a', 'b'])
    t.strictSame(early.texts, ['now', 'a', 'b'])
  })

  t.test('a throw is a result with errors, and the subscription goes on', async (t) => {
    const { listen, post } = setUp(t, { posted: { initial () { throw new Error('no snapshot') } } })
    const listener = await listen()
    await post('a')
    t.strictSame(listener.texts, ['no snapshot', 'a'])
  })

  t.test('a long backlog joins the live events with no gap', async (t) => {
    const first = gate()
    const { listen, post } = setUp(t, { posted: { initial: () => first } })
    const listener = await listen()
    const texts = Array.from({ length: 400 }, (_, index) => String(index))
    for (const text of texts.slice(1, 300)) post(Promise.resolve(text))
    first.resolve(message('0'))
    for (const text of texts.slice(300)) await Promise.all([post(text), nextTurn()])
    t.strictSame(await listener.received(400), texts)
  })
})

t.test('a source', async (t) => {
  t.test('gives its subscriber its values, through accepts, and completes at its end', async (t) => {
    const { service, listen } = setUp(t, {
      posted: {
        async * subscribe (_parent, _args, { state }) { yield* state.texts },
        accepts: (text) => text !== 'skipped',
        resolve: async (text) => ({ text })
      }
    })
    const listeners = [
      await listen({ state: { texts: ['a', 'skipped', 'b'] } }),
      await listen({ state: { texts: ['c'] } })
    ]
    for (const listener of listeners) t.strictSame(await listener.ended(), ['complete'])
    t.strictSame([listeners.map(({ texts }) => texts), service.count()], [[['a', 'b'], ['c']], 0])
  })

  t.test('is not pulled while a result is unfinished, and deliver reaches its subscriber too', async (t) => {
    const slow = gate()
    let pulled = 0
    const { listen, post } = setUp(t, {
      posted: {
        async * subscribe () {
          for (const text of [slow, 'c']) yield (pulled++, message(text))
        }
      }
    })
    const listener = await listen()
    await nextTurn()
    await post('b')
    t.equal(pulled, 1)
    slow.resolve('a')
    t.strictSame(await listener.received(3), ['a', 'b', 'c'])
  })

  t.test('that is idle is aborted and returned when its subscriber leaves, and nothing waits for it', async (t) => {
    const emitter = new EventEmitter()
    const { service, listen, logged } = setUp(t, {
      posted: {
        async * subscribe (_parent, _args, { signal, state }) {
          if (state.deaf) await gate()
          try {
            for await (const [text] of on(emitter, 'text', { signal })) yield message(text)
          } finally {
            emitter.emit('released')
          }
        }
      }
    })
    const [listener] = [await listen(), await listen({ state: { deaf: true } })]
    emitter.emit('text', 'a')
    t.strictSame(await listener.received(1), ['a'])
    await nextTurn()
    await Promise.all([once(emitter, 'released'), service.close()])
    t.strictSame([emitter.listenerCount('text'), logged, listener.texts], [0, [], ['a']])
  })

  t.test('that throws ends its own subscription alone, after its values', async (t) => {
    const { listen, post } = setUp(t, {
      posted: {
        async * subscribe (_parent, _args, { state }) {
          yield message('a')
          await state.end()
        }
      }
    })
    const [failing, other] = [
      await listen({ state: { end: () => Promise.reject(new Error('broken')) } }),
      await listen({ state: { end: gate } })
    ]
    await failing.ended()
    await other.received(1)
    await post('b')
    t.strictSame(
      [failing.texts, failing.reasons, other.texts, other.reasons],
      [['a', 'broken'], ['complete'], ['a', 'b'], []]
    )
  })

  t.test('that is always ready lets the event loop turn', async (t) => {
    const { service, listen } = setUp(t, { posted: { async * subscribe () { for (;;) yield message('a') } } })
    const listener = await listen()
    await nextTurn()
    await service.unsubscribe({ key: listener.key })
    const { length } = listener.results
    await nextTurn()
    t.ok(length > 0 && listener.results.length === length)
  })

  t.test('that is no async iterable refuses the subscription, which is released', async (t) => {
    const calls = []
    const { listen } = setUp(t, { subscription: noting(calls, 'it'), posted: { subscribe: () => ['a'] } })
    await t.rejects(listen(), {
      code: 'FST_GQL_INVALID_RESOLVER',
      errors: [{ message: /must return an async iterable, got an array/ }]
    })
    t.strictSame(calls, ['it NotifySubscribe', 'it NotifyUnsubscribe'])
  })
})

t.test('await deliver() never deadlocks', async (t) => {
  for (const hook of ['authorize', 'initial', 'accepts', 'resolve']) {
    let sent = false
    const answers = {
      authorize: () => true,
      initial: () => message('first'),
      accepts: () => true,
      resolve: ({ posted }) => posted
    }
    const { listen, post } = setUp(t, {
      posted: {
        async [hook] (given) {
          if (!sent) await (sent = true, post('inner'))
          return answers[hook](given)
        }
      }
    })
    const listener = await listen()
    await post('outer')
    const expected = { authorize: ['inner', 'outer'], initial: ['first', 'inner', 'outer'] }[hook] ?? ['outer', 'inner']
    t.strictSame(await listener.received(expected.length), expected, `in ${hook}`)
  }

  const { service, listen, post } = setUp(t, {
    launch: pLimit(1),
    posted: ({ posted }) => posted,
    mutation: { post: () => post('a').then(() => true) }
  })
  const listener = await listen()
  t.strictSame(
    [await service.resolve({ query: 'mutation { post }' }), listener.texts],
    [{ data: { post: true } }, ['a']],
    'in a mutation under pLimit(1)'
  )
})

t.test('each call\'s launch governs that call\'s work alone', async (t) => {
  const calls = []
  const scheduler = (name) => (task) => (calls.push(name), task())
  const posted = (_args, { resolverContext }) => (calls.push(resolverContext), { text: 'a' })
  const { service, open, listen } = setUp(t, { launch: scheduler('option'), subscription: { posted } })

  const { key } = await listen({ launch: scheduler('subscribe') })
  await service.deliver({ field: 'posted' })
  await service.deliver({ field: 'posted', launch: scheduler('deliver') })
  await service.unsubscribe({ key, launch: scheduler('unsubscribe') })
  t.strictSame(calls.splice(0), [
    'subscribe',
    'NotifySubscribe',
    'Subscription',
    'deliver',
    'Subscription',
    'unsubscribe',
    'NotifyUnsubscribe'
  ])

  const listener = open({ launch: 'async' })
  t.strictSame(calls, [])
  await listener.started
  const delivered = service.deliver({ field: 'posted', launch: 'async' })
  t.strictSame(calls, ['NotifySubscribe'])
  await delivered
  t.strictSame(listener.texts, ['a'])
  service.deliver({ field: 'posted' })
  t.strictSame(listener.texts, ['a', 'a'], 'with "sync", callbacks have run when deliver returns')
})

t.test('an event runs outside every AsyncLocalStorage context', async (t) => {
  const storage = new AsyncLocalStorage()
  const seen = new Set()
  const note = (where, value) => (seen.add(`${where}: ${storage.getStore()}`), value)
  const { service, listen, post } = setUp(t, {
    posted: {
      authorize: () => note('authorize', true),
      accepts: () => note('accepts', true),
      async resolve ({ posted }, _args, { state }) {
        note('resolve')
        storage.enterWith(state.name)
        await nextTurn()
        if (storage.getStore() !== state.name) note('lost')
        return posted
      }
    }
  })
  for (const name of ['ann', 'bob']) {
    await storage.run('subscriber', () =>
      listen({ state: { name }, callback: () => note('callback'), onComplete: () => note('onComplete') }))
  }
  await storage.run('publisher', async () => {
    for (const launch of ['sync', 'async', pLimit(1)]) await post('a', { launch })
    await service.complete({ field: 'posted' })
    note('after')
  })
  t.strictSame([...seen].sort(), [
    'accepts: undefined',
    'after: publisher',
    'authorize: subscriber',
    'callback: undefined',
    'onComplete: undefined',
    'resolve: undefined'
  ])
})

t.test('signals', async (t) => {
  t.test('follow the subscription in NotifySubscribe, the service in events, none in NotifyUnsubscribe', async (t) => {
    const signals = {}
    const keys = new Set()
    const posted = (_args, { resolverContext, signal, subscriptionKey }) => {
      signals[resolverContext] = signal
      keys.add(subscriptionKey)
      return {}
    }
    const aborted = () => Object.keys(signals).filter((context) => signals[context].aborted)
    const { service, listen } = setUp(t, { subscription: { posted } })
    const { key } = await listen()
    await service.deliver({ field: 'posted' })
    t.strictSame(aborted(), [])
    await service.unsubscribe({ key })
    t.strictSame(aborted(), ['NotifySubscribe'])
    await service.close()
    t.strictSame([aborted(), Object.keys(signals).length, [...keys]], [['NotifySubscribe', 'Subscription'], 3, [key]])
  })

  t.test('many executions may listen at once without a warning', async (t) => {
    const warnings = t.capture(process, 'emitWarning')
    const { service, listen, post } = setUp(t, { posted: (_object, _args, { signal }) => once(signal, 'abort') })
    await listen()
    const delivered = Array.from({ length: 20 }, () => post('a'))
    await Promise.all([service.close(), ...delivered])
    t.strictSame(warnings(), [])
  })
})

t.test('expiresAt', async (t) => {
  const { service, listen, post } = setUp(t, { expiresAt: (state) => state.until })
  const alive = setInterval(() => {}, 1000)
  t.teardown(() => clearInterval(alive))
  const until = Date.now() + 30
  const lasting = await Promise.all(
    [undefined, Infinity, Date.now() + 2 ** 32].map((until) => listen({ state: { until } }))
  )
  for (const listener of await Promise.all([until, new Date(until)].map((until) => listen({ state: { until } })))) {
    t.strictSame(await listener.ended(), ['expired'])
    t.ok(Date.now() >= until)
  }
  const past = await listen({ state: { until: 0 } })
  await post('a')
  t.strictSame(
    [past.reasons, past.results, lasting.map(({ texts }) => texts)],
    [['expired'], [], [['a'], ['a'], ['a']]]
  )
  for (const until of ['tomorrow', NaN, new Date(NaN), Promise.resolve(1)]) {
    await t.rejects(listen({ state: { until } }), {
      code: 'FST_GQL_INVALID_OPTION',
      errors: [{ message: /"expiresAt" must return a Date/ }]
    })
  }
  await t.rejects(listen({ state: { until: Math.floor(until / 1000) } }), {
    errors: [{ message: /milliseconds, and not seconds/ }]
  })
  t.equal(service.count(), 3)
})

t.test('pendingEvents', async (t) => {
  t.test('cuts the subscriber that is one event too far behind, with no gap, and no other', async (t) => {
    const { listen, post } = setUp(t, {
      limits: { pendingEvents: 3 },
      posted: ({ posted }, _args, { state }) =>
        posted.text === '1' && state.held ? state.held.then(() => posted) : posted
    })
    const [soon, never] = [gate(), gate()]
    const [healthy, slow, stuck] = [
      await listen(),
      await listen({ state: { held: soon } }),
      await listen({ state: { held: never } })
    ]
    for (const text of '01234') post(text)
    t.strictSame(stuck.reasons, [])
    soon.resolve()
    await slow.received(5)
    await post('5')
    never.resolve()
    await nextTurn()
    t.strictSame(
      [healthy, slow, stuck].map(({ texts, reasons }) => [texts.join(''), ...reasons]),
      [['012345'], ['012345'], ['0', 'overflow']]
    )
  })

  t.test('bounds the events that wait for a subscriber to start', async (t) => {
    const { service, open, post } = setUp(t, { limits: { pendingEvents: 3 }, posted: { authorize: gate } })
    const listener = open()
    for (const text of '1234') await post(text)
    await listener.started
    t.strictSame([listener.reasons, listener.results, service.count()], [['overflow'], [], 0])
  })
})

t.test('close', async (t) => {
  t.test('ends every subscription, waits for its clean-up, and takes no more', async (t) => {
    const released = gate()
    const { service, listen, post } = setUp(t, {
      subscription: { posted: (_args, params) => (params.resolverContext === 'NotifyUnsubscribe' ? released : null) }
    })
    const listeners = [await listen(), await listen()]
    let closed = false
    const closing = service.close().then(() => { closed = true })
    await Promise.all([post('a'), nextTurn()])
    t.strictSame(
      [closed, service.count(), listeners.map(({ reasons, results }) => [...reasons, ...results])],
      [false, 0, [['closed'], ['closed']]]
    )
    released.resolve()
    await closing
    await t.rejects(listen(), { code: 'FST_GQL_CLOSED' })
  })

  t.test('called again from onComplete is the same close', async (t) => {
    const { service, listen } = setUp(t)
    let inner
    await listen({ onComplete: () => { inner = service.close() } })
    const outer = service.close()
    t.equal(inner, outer)
  })
})

t.test('a ready GraphQLSchema takes deliver beside its own iterators, and the hooks from resolvers', async (t) => {
  const { listen, post, service } = setUp(t, {
    schema: makeExecutableSchema({
      typeDefs: schema,
      resolvers: {
        Subscription: {
          posted: {
            async * subscribe (_parent, { room }, state, info) {
              yield message(`${info.fieldName} ${room} ${state.name}`)
              await once(info.signal, 'abort')
            }
          }
        },
        Message: { reader: (_message, _args, state) => state.name }
      }
    }),
    posted: { authorize: (_args, { state }) => state.name !== 'eve' }
  })
  const query = 'subscription { posted(room: 1) { text reader } }'
  const listeners = [await listen({ query, state: { name: 'ann' } }), await listen({ query, state: { name: 'bob' } })]
  await t.rejects(listen({ query, state: { name: 'eve' } }), { errors: [{ extensions: { code: 'FORBIDDEN' } }] })
  await Promise.all(listeners.map((listener) => listener.received(1)))
  await post('missed', { filter: { arguments: { room: 2 } } })
  await post('a', { filter: { arguments: { room: 1 } } })
  t.strictSame(
    listeners.map(({ results }) => plain(results).map(({ data }) => data.posted)),
    ['ann', 'bob'].map((reader) => [
      { text: `posted 1 ${reader}`, reader },
      { text: 'a', reader }
    ])
  )

  await listen({ state: { name: 'cy' } })
  await listen({ state: { name: 'di' } })
  await nextTurn()
  const { executions } = service.stats()
  await post('b')
  t.equal(service.stats().executions - executions, 3, 'only a query that calls no resolver is shared')
})
