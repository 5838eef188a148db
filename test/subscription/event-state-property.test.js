import { deepStrictEqual } from 'node:assert/strict'
import { EventEmitter, on } from 'node:events'
import fc from 'fast-check'
import { createService } from 'fastify-graphql-deliver/core'
import { buildSchema } from 'graphql'
import t from 'tap'
import { seeded } from '../support/seed.js'
import { deferred } from '../support/server.js'
import { nextTurn, plain } from './support.js'

const SDL = 'type Query { ok: Int }  type Step { now: String  later: String }  type Subscription { ran: Step }'
const KEYS = ['a', 'b', 'common', Symbol.for('symbol')]

class Private {
  #a
  constructor ({ a, ...rest }) {
    this.#a = a
    Object.assign(this, rest)
  }

  get a () { return this.#a }
  method () { return this.#a }
}

const STATES = {
  plain: (members) => ({ ...members }),
  frozen: (members) => Object.freeze({ ...members }),
  bare: (members) => Object.assign(Object.create(null), members),
  instance: (members) => new Private(members),
  inherited: (members) => Object.create({ ...members }),
  getter: ({ a, ...rest }) => ({ ...rest, get a () { return a } }),
  proxy: (members) => new Proxy({}, { get: (target, key) => (key in target ? target : members)[key] }),
  ownMethod: (members) => ({ ...members, method: readA })
}

function readA () {
  return this.a
}

const caches = new WeakMap()
const USES = {
  none: () => 'none',
  get: (context, key) => context[key],
  sign: (context, key) => Object.is(context[key], -0),
  has: (context, key) => key in context,
  hasOwn: (context, key) => Object.hasOwn(context, key),
  descriptor: (context, key) => Object.getOwnPropertyDescriptor(context, key)?.value,
  keys: (context) => Reflect.ownKeys(context).map(String).sort().join(),
  spread: (context, key) => ({ ...context })[key],
  json: (context) => JSON.stringify(context),
  instanceOf: (context) => context instanceof Private,
  method: (context) => context.method?.(),
  derived: (context, key) => Object.assign(Object.create(context), { own: 1 })[key],
  branch: (context) => context.a ? context.b : 'no',
  cached: (context, key) => (caches.get(context) ?? caches.set(context, [context[key]]).get(context))[0]
}
const WRITES = {
  set: (context, key) => Reflect.set(context, key, 'written'),
  count: (context) => context.count = (context.count ?? 0) + 1,
  define: (context, key) => Reflect.defineProperty(context, key, { value: 'defined', configurable: false }),
  delete: (context, key) => Reflect.deleteProperty(context, key),
  freeze: (context, key) => Object.freeze(context)[key]
}

function use ({ how, key }, context) {
  try {
    return String((USES[how] ?? WRITES[how])(context, KEYS[key]))
  } catch (error) {
    return error.name
  }
}

const step = (ways) => fc.record({ how: fc.constantFrom('get', 'get', 'none', ...ways), key: fc.nat(KEYS.length - 1) })
const reading = step(Object.keys(USES))
const anyUse = step([...Object.keys(USES), ...Object.keys(WRITES)])
const value = fc.constantFrom(1, 1, 1, 0, -0, NaN, undefined)
const scene = fc.record({
  ready: fc.boolean(),
  limit: fc.constantFrom(10_000, 10_000, 2),
  members: fc.array(fc.record({
    kind: fc.constantFrom('plain', 'plain', 'plain', ...Object.keys(STATES)),
    members: fc.record({ a: value, b: value, common: value, [KEYS[3]]: value }, { requiredKeys: [] })
  }), { minLength: 2, maxLength: 10 }),
  events: fc.array(fc.record({
    now: anyUse,
    later: anyUse,
    ticks: fc.nat(3),
    accepts: fc.option(reading),
    published: fc.boolean()
  }), { minLength: 1, maxLength: 5 })
})

async function play ({ ready, limit, members, events }, share) {
  const emitter = new EventEmitter().setMaxListeners(0)
  const contextOf = (third) => ready ? third : third.state
  const wait = async (ticks) => { for (let tick = 0; tick < ticks; tick++) await null }
  const service = createService({
    schema: ready ? buildSchema(SDL) : SDL,
    share,
    limits: { concurrentExecutions: limit },
    eventState: ({ subscriptionObject }) => ({ common: `event ${subscriptionObject.id}` }),
    resolvers: {
      Subscription: {
        ran: {
          authorize: () => true,
          async * subscribe () {
            for await (const [event] of on(emitter, 'ran')) yield event
          },
          accepts ({ accepts, ticks }, _args, { state }) {
            const verdict = () => accepts === null || use(accepts, state).length % 3 > 0
            return ticks % 2 ? wait(ticks).then(verdict) : verdict()
          },
          resolve: (event) => event
        }
      },
      Step: {
        now: (event, _args, third) => use(event.now, contextOf(third)),
        later: (event, _args, third) => wait(event.ticks).then(() => use(event.later, contextOf(third)))
      }
    }
  })

  const states = members.map(({ kind, members }) => STATES[kind](members))
  const heard = states.map(() => [])
  const ends = states.map(deferred)
  for (const [at, state] of states.entries()) {
    const callback = (result) => heard[at].push(plain(result))
    await service.subscribe({
      query: 'subscription { ran { now later } }',
      state,
      callback,
      onComplete: ends[at].resolve
    })
  }
  for (const [id, event] of events.entries()) {
    if (event.published) emitter.emit('ran', { ...event, id })
    else await service.deliver({ field: 'ran', subscriptionObject: { ...event, id } })
    // Executions that overlap would write the state in an order that is a matter of timing.
    for (let turn = 0; turn < 2 * states.length * (limit === 2) + 3; turn++) await nextTurn()
  }
  await Promise.all([service.complete({ field: 'ran' }), ...ends])
  const written = states.map((state) => [...KEYS, 'count'].map((key) => state[key]))
  return { heard, written, executions: service.stats().executions }
}

t.test('with eventState, each subscriber gets what it gets with share: false, and has the same written', async (t) => {
  let [shared, apart] = [0, 0]
  await fc.assert(fc.asyncProperty(scene, async (scene) => {
    const [actual, expected] = await Promise.all([play(scene, true), play(scene, false)])
    deepStrictEqual(actual.heard, expected.heard)
    deepStrictEqual(actual.written, expected.written)
    shared += actual.executions
    apart += expected.executions
  }), seeded({ seed: 12, numRuns: 300 }))
  t.ok(shared < 0.95 * apart, `it shared: ${shared} executions against ${apart}`)
})
