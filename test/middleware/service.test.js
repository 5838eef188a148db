import { AsyncLocalStorage } from 'node:async_hooks'
import { createService } from 'fastify-graphql-deliver/core'
import { print } from 'graphql'
import t from 'tap'
import { plain } from '../execution/support.js'

const schema = 'type Query { hello(name: String): String }  type Subscription { tick(n: Int): Int }'
const serviceWith = (middleware, rest) => createService({ schema, query: { hello: 'world' }, middleware, ...rest })
const hello = (service) => service.resolve({ query: '{ hello }' })

t.test('middleware runs outermost first, and is told about the operation', async (t) => {
  const steps = []
  let seen
  const named = (name) => async (operation, next) => {
    seen = operation
    steps.push(`${name} in`)
    const result = await next()
    steps.push(`${name} out`)
    return result
  }
  const state = { user: 1 }
  const query = 'query Greet($name: String) {\n  hello(name: $name)\n}'
  await serviceWith([named('a'), named('b')]).resolve({ query, variables: { name: 'x' }, state })
  t.same(steps, ['a in', 'b in', 'b out', 'a out'])
  t.same(
    { ...seen, document: print(seen.document) },
    { type: 'query', operationName: 'Greet', document: query, variables: { name: 'x' } }
  )
  t.equal(seen.state, state)
})

t.test('resolvers run in the async context from which next is called', async (t) => {
  const storage = new AsyncLocalStorage()
  const query = { hello: async () => storage.getStore() }
  for (const launch of ['sync', 'async']) {
    const service = serviceWith([(_, next) => storage.run('tenant', next)], { query, launch })
    t.same(await hello(service), { data: { hello: 'tenant' } }, launch)
  }
})

t.test('middleware may answer without running any resolver', async (t) => {
  const service = serviceWith([() => ({ data: { hello: 'cached' } })], { query: { hello: () => t.fail('it ran') } })
  t.same(await hello(service), { data: { hello: 'cached' } })
})

t.test('an inner throw reaches outer middleware as a result, unmasked', async (t) => {
  let seen
  await hello(serviceWith([async (_, next) => seen = await next(), async () => { throw new Error('Inner') }]))
  t.same(plain(seen), { errors: [{ message: 'Inner' }], data: null })
})

t.test('a second call of next is refused, and runs nothing', async (t) => {
  let runs = 0
  const { errors } = await hello(serviceWith([(_, next) => next() && next()], { query: { hello: () => `${++runs}` } }))
  t.match(errors[0].message, '"middleware[0]" called next() twice')
  t.equal(runs, 1)
})

t.test('what is not a result becomes an error that names the middleware', async (t) => {
  for (const [returned, message] of [
    [undefined, 'must return a result, such as next()\'s, got undefined'],
    [{}, 'must return a result with "data" or "errors"'],
    [{ data: 'text' }, 'must return a result whose "data" is an object or null, got "text"'],
    [{ errors: 'text' }, 'must return a result whose "errors" is an array'],
    [{ data: {}, extensions: [] }, 'must return a result whose "extensions" is an object']
  ]) {
    const { errors } = await hello(serviceWith([(_, next) => next(), async () => returned]))
    t.match(errors[0].message, `"middleware[1]" ${message}`)
  }
  t.strictSame(await hello(serviceWith([() => ({ data: {}, errors: [] })])), { data: {} }, 'no errors, no list')
  t.throws(() => serviceWith([{}]), /expects "middleware" to be an array of functions/)
})

t.test('in a subscription', async (t) => {
  async function subscribeThree (middleware, rest) {
    const service = serviceWith([middleware], rest)
    const results = []
    for (const user of ['a', 'b', 'c']) {
      const query = 'subscription ($n: Int) { tick(n: $n) }'
      await service.subscribe({ query, variables: { n: 1 }, state: { user }, callback: (each) => results.push(each) })
    }
    const deliver = () => service.deliver({ field: 'tick', subscriptionObject: { tick: 1 } })
    return { service, results, deliver }
  }

  await t.test('it wraps an event once for all who share it, and no notification', async (t) => {
    const types = []
    const record = ({ type }, next) => types.push(type) && next()
    const { service, results, deliver } = await subscribeThree(record, { subscription: { tick: 0 } })
    const delivered = deliver()
    t.equal(results.length, 3, 'synchronous middleware keeps delivery synchronous')
    await delivered
    await service.close()
    t.same(types, ['subscription'])
  })

  await t.test('it wraps the initial result', async (t) => {
    const resolvers = { Subscription: { tick: { initial: () => ({ tick: 0 }) } } }
    const { results } = await subscribeThree(() => ({ data: { tick: 9 } }), { resolvers })
    await new Promise(setImmediate)
    t.same(results, Array(3).fill({ data: { tick: 9 } }))
  })

  await t.test('reading the state, even after next, gives each subscriber its own result', async (t) => {
    const { results, deliver } = await subscribeThree(async (operation, next) => {
      return { ...await next(), extensions: { user: operation.state.user } }
    })
    await deliver()
    t.same(results.map(({ extensions }) => extensions.user).sort(), ['a', 'b', 'c'])
  })

  await t.test('a change to the variables reaches no later event', async (t) => {
    const seen = []
    const { deliver } = await subscribeThree(({ variables }, next) => seen.push(variables.n++) && next())
    await deliver()
    await deliver()
    t.same(seen, [1, 1])
  })
})
