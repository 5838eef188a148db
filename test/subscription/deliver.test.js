import fc from 'fast-check'
import { createService } from 'fastify-graphql-deliver/core'
import { GraphQLScalarType } from 'graphql'
import t from 'tap'
import { seeded } from '../support/seed.js'
import { gate, nextTurn, plain, POSTED, schema, setUp } from './support.js'

const asking = (selection) => ({ query: `subscription { posted${selection} { text } }` })

/** Subscribes once for each request, and gives a function that names those whom a filter reaches. */
async function crowd (t, requests, options) {
  const rig = setUp(t, options)
  const reached = []
  for (const [name, request] of Object.entries(requests)) {
    await rig.listen({ ...typeof request === 'string' ? asking(request) : request, callback: () => reached.push(name) })
  }
  async function reaches (filter, expected) {
    await rig.post('a', { filter })
    const count = rig.service.count({ field: 'posted', filter })
    t.strictSame(
      [reached.splice(0).sort(), count],
      [expected.toSorted(), expected.length],
      JSON.stringify(filter, (_key, value) => (['function', 'bigint'].includes(typeof value) ? String(value) : value))
    )
  }
  return { ...rig, reaches }
}

t.test('deliver', async (t) => {
  t.test('resolves against its object, else the default, and rejects with neither', async (t) => {
    const { service, listen, post } = setUp(t, { subscription: { posted: { text: 'default' } } })
    const listener = await listen({ subscriptionObject: { posted: { text: 'own' } } })
    await post('given')
    await service.deliver({ field: 'posted' })
    t.strictSame(listener.texts, ['given', 'default'])
    await t.rejects(setUp(t).service.deliver({ field: 'posted' }), { code: 'FST_GQL_NO_SUBSCRIPTION_OBJECT' })
  })

  t.test('warns once of an object that lacks the field', async (t) => {
    const { service, logged } = setUp(t)
    await service.deliver({ field: 'ticked', subscriptionObject: { ticked: null } })
    for (const text of 'ab') await service.deliver({ field: 'posted', subscriptionObject: { text } })
    t.match(logged, { length: 1, 0: 'as in { posted: value }' })
  })

  t.test('names the nearest field or option', async (t) => {
    const { post } = setUp(t)
    await t.rejects(post('a', { field: 'postd' }), {
      message: 'FST_GQL_UNKNOWN_FIELD: deliver() expects a field of Subscription, got "postd". Did you mean "posted"?'
    })
    await t.rejects(post('a', { filters: {} }), { code: 'FST_GQL_UNKNOWN_OPTION', message: /Did you mean "filter"/ })
    await t.rejects(post('a', { field: undefined }), { code: 'FST_GQL_INVALID_OPTION' })
    await t.rejects(post('a', { subscriptionObject: null }), { code: 'FST_GQL_INVALID_OPTION' })
    await t.rejects(createService({ schema: 'type Query { a: Int }' }).deliver({ field: 'a' }), {
      message: /no subscription type/
    })
  })

  t.test('finds the subscription type under any name', async (t) => {
    const { listen, post } = setUp(t, {
      schema: 'schema { query: Q subscription: Live } type Q { text: String } type Live { posted: Q }'
    })
    const listener = await listen()
    await post('a')
    t.strictSame(listener.texts, ['a'])
  })

  t.test('keeps the order of its calls, and waits for its own executions only', async (t) => {
    const { listen, post } = setUp(t)
    const listeners = [await listen(), await listen()]
    const slow = gate()
    let settled = false
    const first = post(slow).then(() => { settled = true })
    await post('b')
    await nextTurn()
    t.strictSame([settled, listeners[0].texts], [false, []])
    slow.resolve('a')
    await first
    t.strictSame(listeners.map(({ texts }) => texts), [['a', 'b'], ['a', 'b']])
  })

  t.test('an error in one event is a result, and the subscription goes on', async (t) => {
    const { service, listen, post } = setUp(t)
    const listener = await listen()
    await post(() => Promise.reject(new Error('broken')))
    await service.deliver({ field: 'posted', subscriptionObject: {} })
    await post('a', { launch () { throw new Error('no slot') }, subscriptionObject: { posted: () => ({}) } })
    await post('a')
    t.strictSame(listener.texts, [
      'broken',
      'Cannot return null for non-nullable field Subscription.posted.',
      'no slot',
      'a'
    ])
    t.strictSame(plain(listener.results.map(({ data }) => data)), [
      { posted: { text: null } },
      null,
      null,
      { posted: { text: 'a' } }
    ])
  })

  t.test('a failing callback or onComplete is logged, and reaches nobody else', async (t) => {
    const { service, listen, post, logged } = setUp(t)
    await listen({ callback () { throw new Error('thrown') }, onComplete () { throw new Error('at the end') } })
    await listen({ callback: () => Promise.reject(new Error('rejected')) })
    const listener = await listen()
    await post('a')
    await post('b')
    await service.complete({ field: 'posted' })
    t.strictSame(
      [listener.texts, listener.reasons, logged],
      [['a', 'b'], ['complete'], ['thrown', 'rejected', 'thrown', 'rejected', 'at the end']]
    )
  })

  t.test('no callback follows unsubscribe, even for an event under way', async (t) => {
    const { service, listen, post } = setUp(t)
    const listener = await listen()
    const delivered = post(Promise.resolve('a'))
    service.unsubscribe({ key: listener.key })
    await delivered
    t.strictSame([listener.results, listener.reasons], [[], []])
  })

  t.test('5,000 events in one tick all arrive, in order', async (t) => {
    const { listen, post } = setUp(t)
    const listener = await listen()
    const texts = Array.from({ length: 5000 }, (_, index) => String(index))
    await Promise.all(texts.map((text, index) => post(index % 3 === 0 ? nextTurn(text) : text)))
    t.equal(listener.texts.join(), texts.join())
  })

  t.test('accepts skips an event on a falsy answer, and on a throw, which is logged', async (t) => {
    const { listen, post, logged } = setUp(t, {
      posted: { accepts: ({ posted }, { size }, { state }) => state.test(posted.text, size) }
    })
    const picky = await listen({ state: { test: async (text, size) => text.length < size && text !== 'a' } })
    const failing = await listen({ state: { test: (text) => text === 'a' || Promise.reject(new Error('unsure')) } })
    await Promise.all([post('a'), post('b')])
    t.strictSame([picky.texts, failing.texts, logged], [['b'], ['a'], ['unsure']])
  })

  t.test('what a resolver, a filter or the caller changes stays its own', async (t) => {
    const { service, listen, post } = setUp(t, {
      share: false,
      posted: (_object, { range }) => ({ text: range.ids.push('x') && range.ids.join('') })
    })
    const variables = { range: { from: 1, ids: ['a'] } }
    const request = { query: 'subscription ($range: Range) { posted(range: $range) { text } }', variables }
    const listeners = [await listen(request), await listen(request)]
    variables.range.ids.push('caller')
    await post('a', { filter: { arguments: (name, value) => name !== 'range' || value.ids.push('filter') } })
    await post('a')
    t.strictSame(listeners.map(({ texts }) => texts), [['ax', 'ax'], ['ax', 'ax']])
    t.equal(service.count({ filter: { arguments: { range: { from: 1, ids: ['a'] } } } }), 2)
  })
})

t.test('filters', async (t) => {
  t.test('a key reaches that subscription, on its own field', async (t) => {
    const { service, listen, post } = setUp(t)
    const [chosen, other, ticking] = [
      await listen(),
      await listen(),
      await listen({ query: 'subscription { ticked }' })
    ]
    for (const filter of [chosen.key, ticking.key, 2 ** 40]) await post('a', { filter })
    t.strictSame(
      [chosen.texts, other.texts, ticking.results, service.count({ filter: ticking.key })],
      [['a'], [], [], 1]
    )
  })

  t.test('arguments compare as resolvers see them', async (t) => {
    const { reaches } = await crowd(t, {
      bare: '',
      number: '(room: 42)',
      variable: {
        query: 'subscription ($r: ID, $n: Int) { posted(room: $r, size: $n) { text } }',
        variables: { r: '42' }
      },
      large: '(size: 20, room: "42")',
      nulled: '(room: null, size: null)',
      word: '(room: "null")',
      range: '(range: { ids: [1, "2"], from: 1 }, ids: 7, colour: RED)'
    }, { resolvers: { Colour: { RED: '#f00' } } })
    await reaches({ arguments: { room: '42' } }, ['number', 'variable', 'large'])
    await reaches({ arguments: { size: 10, room: 42 } }, ['number', 'variable'])
    await reaches({ arguments: { room: 42n, size: 20 } }, ['large'])
    await reaches({ arguments: { size: '20' } }, [])
    // As Fastify makes `request.params`.
    await reaches({ arguments: Object.assign(Object.create(Object.create(null)), { size: 20 }) }, ['large'])
    await reaches({ arguments: { room: null } }, ['nulled'])
    await reaches({ arguments: { range: { to: 100, from: 1, ids: ['1', 2] } } }, ['range'])
    await reaches({ arguments: { range: { from: 1, ids: [1, 2] }, ids: ['7'], colour: '#f00' } }, ['range'])
    await reaches({ arguments: { range: { from: 1, ids: [2, 1] } } }, [])
    await reaches({ arguments: { range: { from: 1 } } }, [])
    await reaches({ arguments: { room: 42 }, matchOmitted: true }, ['bare', 'number', 'variable', 'large', 'range'])
    await reaches({ arguments: { size: 20 }, matchOmitted: true }, ['large'])
    await reaches({ arguments: (name, value) => name === 'size' && value === 10 }, ['bare'])
  })

  t.test('a custom scalar compares by value', async (t) => {
    const makers = {
      date: (time) => new Date(time),
      url: (text) => new URL(text),
      big: BigInt,
      set: (items) => new Set(items),
      json: (value) => value
    }
    const Any = new GraphQLScalarType({ name: 'Any', parseValue: ([kind, value]) => makers[kind](value) })
    const long = 'x'.repeat(500)
    const given = {
      date: ['date', 5],
      url: ['url', 'https://a.example/'],
      big: ['big', '5'],
      set: ['set', [1, 2]],
      json: ['json', { a: 1, b: [long] }],
      five: ['json', 5]
    }
    const query = 'subscription ($any: Any) { posted(any: $any) { text } }'
    const { reaches } = await crowd(
      t,
      Object.fromEntries(Object.entries(given).map(([name, any]) => [name, { query, variables: { any } }])),
      { resolvers: { Any } }
    )
    for (const [any, ...expected] of [
      [new Date(5), 'date'],
      [new Date(6)],
      [new URL('https://a.example'), 'url'],
      [new URL('https://b.example')],
      [5n, 'big'],
      [5, 'five'],
      ['5'],
      [new Set([2, 1]), 'set'],
      [{ b: [long], a: 1 }, 'json'],
      [{ b: [`${long}y`], a: 1 }]
    ]) await reaches({ arguments: { any } }, expected)
  })

  t.test('directives are those of the root field', async (t) => {
    const { reaches } = await crowd(t, {
      bare: { query: 'subscription { posted { text @urgent } }' },
      urgent: ' @urgent',
      both: ' @urgent @tag(name: "a")',
      twice: {
        query: 'subscription ($n: String) { posted @tag(name: "b", weight: 2) @tag(name: $n) { text } }',
        variables: { n: 'a' }
      },
      nameless: ' @tag'
    })
    const tag = (given) => ({ name: 'tag', arguments: given })
    await reaches({ directives: [{ name: 'urgent' }] }, ['urgent', 'both'])
    await reaches({ directives: [{ name: 'urgent' }, { name: 'tag' }] }, ['both'])
    await reaches({ directives: [tag({ name: 'a', weight: 1 })] }, ['both', 'twice'])
    await reaches({ directives: [tag({ name: 'a', weight: 2 })] }, [])
    await reaches({ directives: [tag({ name: 'b' })], matchOmitted: true }, ['bare', 'urgent', 'twice', 'nameless'])
    await reaches({ directives: ({ name, arguments: given }) => name === 'tag' && given.weight === 1 }, [
      'bare',
      'nameless'
    ])
  })

  t.test('audiences come from the state, and a subscriber in several gets an event once', async (t) => {
    const { reaches, listen } = await crowd(t, {
      ann: { state: { in: ['user:1', 'staff', 'staff'] } },
      bob: { state: { in: 'user:2' }, ...asking('(room: "user:1")') },
      guest: {}
    }, { audiences: (state) => state.in })
    await reaches({ audience: 'user:1' }, ['ann'])
    await reaches({ audience: ['user:1', 'staff', 'user:2'] }, ['ann', 'bob'])
    await reaches({ audience: ['user:1', 'user:2'], arguments: { room: 'user:1' } }, ['bob'])
    await reaches({ audience: 'staff', matchOmitted: true }, ['ann'])
    await reaches({ audience: [] }, [])
    for (const given of [[undefined], 42, Promise.resolve('a')]) {
      await t.rejects(listen({ state: { in: given } }), {
        code: 'FST_GQL_INVALID_OPTION',
        message: /"audiences" must return strings/
      })
    }
  })

  t.test('an audience without the option reaches nobody, and the log says why, once', async (t) => {
    const { reaches, logged } = await crowd(t, { ann: '' })
    await reaches({ audience: 'user:1' }, [])
    t.strictSame(logged, ['A filter names an audience, and matches nobody because the option "audiences" is not set'])
  })

  t.test('a function that throws or gives a promise passes over that group, and is logged once for it', async (t) => {
    const { post, listen, logged } = setUp(t)
    const listeners = []
    for (const size of [1, 2, 1, 3]) listeners.push(await listen(asking(`(size: ${size})`)))
    await post('a', {
      filter: {
        arguments: (_name, size) => size === 2 || (size === 3 ? Promise.resolve(false) : size.missing.property)
      }
    })
    t.strictSame(listeners.map(({ texts }) => texts.length), [0, 1, 0, 0])
    t.match(logged, { length: 2, 0: /Cannot read/, 1: /must answer at once/ })
  })

  t.test('a missing or unknown value is refused, and never becomes a broadcast', async (t) => {
    for (const history of [false, true]) {
      const { service, listen, post } = setUp(t, { history })
      const listener = await listen()
      const refusals = [
        ...[
          undefined,
          null,
          NaN,
          0,
          -1,
          1.5,
          '1',
          [],
          true,
          () => true,
          new Map(),
          { argument: {} },
          { arguments: undefined },
          { arguments: null },
          { arguments: [] },
          { arguments: new Map([['room', 1]]) },
          { arguments: { room: undefined } },
          { arguments: { ids: [undefined] } },
          { arguments: { range: { from: undefined } } },
          { arguments: { any: { deep: [undefined] } } },
          { arguments: async () => true },
          { audience: undefined },
          { audience: null },
          { audience: 42 },
          { audience: ['a', undefined] },
          { matchOmitted: undefined },
          { matchOmitted: 1 },
          { directives: undefined },
          { directives: { tag: {} } },
          { directives: ['tag'] },
          { directives: [{ name: undefined }] },
          { directives: async () => true },
          { directives: [{ name: 'tag', arguments: undefined }] },
          { directives: [{ name: 'tag', arguments: { name: undefined } }] },
          { directives: [{ name: 'tag', args: {} }] }
        ].map((filter) => [filter, /^FST_GQL_INVALID_FILTER/]),
        [{ arguments: { rom: 1 } }, /^FST_GQL_UNKNOWN_ARGUMENT.*Did you mean "room"/],
        [{ arguments: { range: { form: 1 } } }, /^FST_GQL_UNKNOWN_ARGUMENT.*Did you mean "from"/],
        [{ directives: [{ name: 'tags' }] }, /^FST_GQL_UNKNOWN_DIRECTIVE.*Did you mean "tag"/],
        [{ directives: [{ name: 'tag', arguments: { nam: 'a' } }] }, /^FST_GQL_UNKNOWN_ARGUMENT.*Did you mean "name"/]
      ]
      for (const [filter, expected] of refusals) {
        const calls = [
          post('a', { filter }),
          service.complete({ field: 'posted', filter }),
          service.complete({ filter }),
          (async () => service.count({ filter }))()
        ]
        t.match(
          (await Promise.allSettled(calls)).map(({ reason }) => reason?.message ?? 'accepted'),
          calls.map(() => expected)
        )
      }
      t.strictSame([listener.results, listener.reasons, service.stats().events], [[], [], 0])
    }
  })
})

t.test('complete', async (t) => {
  t.test('ends those that match after the events due to them, and none that comes later reaches them', async (t) => {
    const { service, listen, post } = setUp(t)
    const [ending, staying] = [await listen(asking('(room: 1)')), await listen(asking('(room: 2)'))]
    const slow = gate()
    post(slow)
    await service.complete({ field: 'posted', filter: { arguments: { room: 1 } } })
    await post('b')
    t.strictSame([ending.reasons, service.count()], [[], 1])
    slow.resolve('a')
    t.strictSame(
      [await ending.ended(), ending.texts, await staying.received(2), staying.reasons],
      [['complete'], ['a'], ['a', 'b'], []]
    )
  })

  t.test('lets a subscriber that is starting have its first result', async (t) => {
    const { service, open, post } = setUp(t, {
      posted: { authorize: async () => true, initial: () => ({ posted: { text: 'first' } }) }
    })
    const listener = open()
    post('a')
    service.complete({ field: 'posted' })
    post('b')
    t.strictSame([await listener.ended(), listener.texts], [['complete'], ['first', 'a']])
  })

  t.test('without a field, covers every field that the filter fits', async (t) => {
    const { service, listen } = setUp(t, { audiences: (state) => state.user })
    const listeners = []
    for (const user of ['ann', 'bob']) {
      for (const query of [POSTED, 'subscription { ticked(room: 1) }']) {
        listeners.push(await listen({ query, state: { user } }))
      }
    }
    t.strictSame(
      [{ audience: 'ann' }, { arguments: { room: 1 } }, { arguments: { size: 10 } }].map((filter) =>
        service.count({ filter })),
      [2, 2, 2]
    )
    await service.complete({ filter: { audience: 'ann' } })
    await service.complete({ filter: listeners[3].key })
    t.strictSame(listeners.map(({ reasons }) => reasons), [['complete'], ['complete'], [], ['complete']])
  })

  t.test('needs a field, or a filter that asks something', async (t) => {
    const { service, listen } = setUp(t)
    await listen()
    await t.rejects(service.complete({}), { code: 'FST_GQL_INVALID_FILTER' })
    for (const filter of [{}, { matchOmitted: true }, { arguments: {} }, { directives: [] }]) {
      await t.rejects(service.complete({ filter }), { code: 'FST_GQL_INVALID_FILTER' })
    }
    await t.rejects(service.complete({ field: undefined, filter: { arguments: { size: 10 } } }), {
      code: 'FST_GQL_UNKNOWN_FIELD'
    })
    t.equal(service.count(), 1)
  })
})

t.test('stats counts live subscriptions, and totals the rest', async (t) => {
  const { service, listen, post } = setUp(t)
  t.strictSame(service.stats(), { subscriptions: 0, events: 0, executions: 0, results: 0 })
  await post('for nobody')
  const [{ key }] = [await listen(), await listen(), await listen(asking('(room: 1)'))]
  await post('a')
  await service.unsubscribe({ key })
  t.strictSame(service.stats(), { subscriptions: 2, events: 2, executions: 2, results: 3 })
})

t.test('the indexes find what a plain scan finds', async (t) => {
  // Eight arguments make more combinations than a field keeps indexes for.
  const names = [...'abcdefgh']
  const wide = `directive @tag(name: String) repeatable on FIELD type Query { ok: Int } `
    + `type Subscription { on(${names.map((name) => `${name}: ID${name === 'h' ? ' = "1"' : ''}`)}): Int }`
  const value = fc.constantFrom('1', '1', 1, '', null, '1\n"1"')
  const some = (maxKeys) =>
    fc.dictionary(fc.constantFrom(...names), value, { maxKeys, size: 'max', noNullPrototype: true })
  const audiences = fc.array(fc.constantFrom('x', 'y', '', '"1"\nx'), { maxLength: 3 })
  const tags = fc.array(fc.constantFrom('p', 'q'), { maxLength: 2 })
  const filter = fc.record(
    { arguments: fc.oneof(some(2), some(3), some(8)), matchOmitted: fc.boolean(), audience: audiences, tags },
    { requiredKeys: [] }
  )
  const step = fc.oneof(
    { weight: 3, arbitrary: fc.record({ join: fc.record({ args: fc.oneof(some(1), some(5)), audiences, tags }) }) },
    { weight: 1, arbitrary: fc.record({ leave: fc.nat() }) },
    { weight: 8, arbitrary: fc.record({ send: filter }) }
  )

  const asId = (given) => given === null ? null : String(given)
  const matches = (member, { arguments: wanted = {}, matchOmitted, audience, tags = [] }) => {
    const args = { h: '1', ...member.args }
    return Object.keys(wanted).every((name) => name in args ? asId(args[name]) === asId(wanted[name]) : matchOmitted)
      && tags.every((tag) => member.tags.length === 0 ? matchOmitted : member.tags.includes(tag))
      && (audience === undefined || audience.some((one) => member.audiences.includes(one)))
  }

  let hits = 0
  await fc.assert(fc.asyncProperty(fc.array(step, { minLength: 250, maxLength: 250 }), async (steps) => {
    const service = createService({ schema: wide, audiences: (state) => state.audiences })
    const members = []
    const reached = []
    for (const { join, leave, send } of steps) {
      if (join !== undefined) {
        const query = `subscription (${names.map((name) => `$${name}: ID`)}) { `
          + `on(${names.map((name) => `${name}: $${name}`)}) ${join.tags.map((tag) => `@tag(name: "${tag}")`)} }`
        const key = await service.subscribe({
          query,
          variables: join.args,
          state: join,
          callback: () => reached.push(key)
        })
        members.push({ ...join, key })
      } else if (leave !== undefined) {
        for (const { key } of members.splice(leave % (members.length + 1), 1)) await service.unsubscribe({ key })
      } else {
        const { tags, ...filter } = send
        if (tags !== undefined) filter.directives = tags.map((name) => ({ name: 'tag', arguments: { name } }))
        await service.deliver({ field: 'on', filter, subscriptionObject: {} })
        const expected = members.filter((member) => matches(member, send)).map(({ key }) => key)
        hits += expected.length
        if (
          String(reached.splice(0).sort((a, b) => a - b)) !== String(expected)
          || service.count({ filter }) !== expected.length
        ) {
          return false
        }
      }
    }
  }), seeded({ seed: 1, numRuns: 25, endOnFailure: true }))
  t.ok(hits > 5000, `${hits} deliveries were compared`)
})

t.test('whatever callbacks do, everyone gets each event once, in order', async (t) => {
  const action = fc.record({
    does: fc.constantFrom('nothing', 'throw', 'leave', 'evict', 'complete', 'subscribe', 'deliver', 'deliver'),
    whom: fc.nat(),
    ticks: fc.nat(3)
  })
  let checked = 0
  await fc.assert(
    fc.asyncProperty(
      fc.array(action, { maxLength: 60, size: 'max' }),
      fc.array(fc.nat(3), { minLength: 1, maxLength: 5 }),
      fc.boolean(),
      async (actions, events, history) => {
        const service = createService({
          schema,
          history,
          logger: { error () {}, warn () {} },
          resolvers: {
            Message: { reader: (_message, _args, { state }) => String(state.number) },
            Subscription: {
              posted: { authorize: (_args, { state, subscriptionKey }) => Boolean((state.key = subscriptionKey)) }
            }
          }
        })
        const script = [...actions]
        const members = []
        let sent = 0

        function deliver (ticks) {
          const text = String(sent++)
          for (const member of members) if (member.live) member.due.push(text)
          let value = text
          for (let tick = 0; tick < ticks; tick++) value = Promise.resolve(value).then((same) => same)
          service.deliver({ field: 'posted', subscriptionObject: { posted: { text: value } } })
        }
        function leave (member) {
          Object.assign(member, { live: false, due: [...member.got] })
          service.unsubscribe({ key: member.key })
        }
        function subscribe () {
          const member = { number: members.length, live: true, due: [], got: [] }
          members.push(member)
          const callback = ({ data }) => {
            member.got.push(data.posted.text)
            const { does, whom = 0, ticks } = script.shift() ?? {}
            const other = members[whom % members.length]
            if (does === 'throw') throw new Error('thrown')
            if (does === 'leave') leave(member)
            if (does === 'evict') leave(other)
            if (does === 'subscribe') subscribe()
            if (does === 'deliver') deliver(ticks)
            if (does === 'complete') service.complete({ filter: Object.assign(other, { live: false }).key })
          }
          service.subscribe({
            query: `subscription { posted { text ${member.number % 3 === 0 ? 'reader' : ''} } }`,
            state: member,
            callback
          })
        }

        for (let count = 0; count < 8; count++) subscribe()
        for (const ticks of events) deliver(ticks)
        await nextTurn()
        checked += service.stats().results
        const agrees =
          members.every(({ got, due }) => got.join() === due.join())
          && service.count() === members.filter(({ live }) => live).length
        await service.close()
        return agrees
      }
    ),
    seeded({ seed: 2, numRuns: 300 })
  )
  t.ok(checked > 3000, `${checked} results were checked`)
})
