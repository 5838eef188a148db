// What one request, or the application, does to its own objects reaches nobody else.
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { createService, rawValue } from 'fastify-graphql-deliver/core'
import t from 'tap'
import { gate, plain, setUp } from './support.js'

t.test('an onOperation that changes the variables puts nobody in another\'s group', async (t) => {
  const { listen } = setUp(t, {
    onOperation: ({ variables }) => { variables.room = 'redacted' },
    posted: { authorize: ({ room }) => room === 'secret' }
  })
  const query = 'subscription ($room: ID) { posted(room: $room) { text } }'
  await listen({ query, variables: { room: 'secret' } })
  await t.rejects(listen({ query, variables: { room: 'guess' } }), { errors: [{ extensions: { code: 'FORBIDDEN' } }] })
})

t.test('a resolver that changes the variables changes no cached plan', async (t) => {
  function me (_, { state, info: { variableValues } }) {
    if (state.guest) Object.assign(variableValues.coerced ?? variableValues, { full: false })
    return { name: 'a', mail: 'b' }
  }
  const service = createService({
    schema: 'type Query { me: User } type User { name: String  mail: String }',
    query: { me }
  })
  const ask = (state) =>
    service.resolve({
      query: 'query ($full: Boolean!) { me { name mail @include(if: $full) } }',
      variables: { full: true },
      state
    })
  await ask({ guest: true })
  t.same(await ask({}), { data: { me: { name: 'a', mail: 'b' } } })
})

t.test('a result that waits its turn keeps the JSON that was delivered', async (t) => {
  const { service, listen } = setUp(t, {
    schema: 'scalar Any type Query { ok: Int } type Subscription { changed: Any }'
  })
  const listener = await listen({ query: 'subscription { changed }' })
  const [slow, value] = [gate(), { n: 1 }]
  service.deliver({ field: 'changed', subscriptionObject: { changed: slow } })
  for (const changed of [value, rawValue(value)]) {
    await service.deliver({ field: 'changed', subscriptionObject: { changed } })
  }
  value.n = 2
  slow.resolve(0)
  await listener.until(() => listener.results.length === 3)
  t.strictSame(plain(listener.results).map(({ data }) => data.changed), [0, { n: 1 }, { n: 1 }])
})

t.test('instances that differ only in private members are told apart by their text', async (t) => {
  class Id {
    kind = 'user'
    #value
    constructor (value) { this.#value = value }
    toString () { return this.#value }
  }
  const { service, listen } = setUp(t, { resolvers: { Any: { parseValue: (value) => new Id(value) } } })
  for (const name of ['a', 'b']) await listen({ query: `subscription { posted(any: "${name}") { text } }` })
  t.equal(service.count({ filter: { arguments: { any: new Id('a') } } }), 1)
})

t.test('large subscriptions that fill their room shut out no ordinary one', async (t) => {
  const program = `
    import { createService } from 'fastify-graphql-deliver/core'
    const service = createService({ schema: 'type Query { ok: Int } type Subscription { ticked(room: ID): Int }' })
    const outcome = (room) => service.subscribe({
query: 'subscription ($room: ID) { ticked(room: $room) }', variables: { room }, callback () {}
})
      .then(() => 'accepted', ({ errors }) => errors[0].extensions.code)
    let last
    for (let n = 0; n < 2000 && (last = await outcome(String(n).padEnd(50_000))) === 'accepted'; n++);
    const rest = new Set()
    for (let n = 0; n < 1000; n++) rest.add(await outcome(String(n)))
    console.log(last, ...rest)`
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ['--max-old-space-size=128', '--input-type=module', '--eval', program],
    { cwd: new URL('.', import.meta.url) }
  )
  t.equal(stdout, 'LIMIT_EXCEEDED accepted\n')
})
