import { deepStrictEqual, ok } from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import DataLoader from 'dataloader'
import fc from 'fast-check'
import { createService } from 'fastify-graphql-deliver/core'
import { buildSchema, execute, GraphQLError, parse } from 'graphql'
import t from 'tap'
import { seeded } from '../support/seed.js'
import { deferred } from '../support/server.js'
import { arbitraries, buildState, follow, isObject, label, snapshot, use } from './nested-states.js'
import { nextTurn } from './support.js'

const schema = buildSchema(`
  scalar Any
  type Query { ok: Int }
  type Subscription { ran: Run }
  type Run { common: Int  step(at: Int): Any  node(at: Int): Node  nodes(at: Int): [Node] }
  type Node { a: Any }`)
const QUERY = `subscription { ran {
  common  first: step(at: 0)  second: step(at: 1)  third: step(at: 2)  node(at: 0) { a }  nodes(at: 1) { a }
} }`
const document = parse(QUERY)

/** When and where a step's value is used. Each gets the step, the context and what to wait for. */
const PLACES = {
  now: (step, context) => use(step, follow(context, step.path), context),
  afterAwait: (step, context, pause) => pause().then(() => PLACES.now(step, context)),
  acrossAwait (step, context, pause) {
    const held = follow(context, step.path.slice(0, 2))
    return pause().then(() => use(step, follow(held, step.path.slice(2)), context))
  },
  loaderKey: (step, context) => context.loader.load(follow(context, step.path) ?? 'nothing'),
  toJSON (step, context) {
    const value = follow(context, step.path)
    return { toJSON: () => use(step, value, context) }
  },
  getter: (step, context) => ({ get late () { return PLACES.now(step, context) } }),
  result: (step, context) => ({ held: follow(context, step.path) }),
  error (step, context) {
    throw new GraphQLError('Refused', { extensions: { held: follow(context, step.path) } })
  }
}

/** The subscription's value. Its methods are the resolvers of `Run`, for graphql-js and for the service. */
function eventOf (steps, pause) {
  const parentOf = (value) => isObject(value) ? value : null
  function reached (at, context) {
    return steps[at]?.place === 'parent' ? follow(context, steps[at].path) : null
  }
  const ran = {
    common: (_args, context) => context.common,
    step: ({ at }, context) => PLACES[steps[at]?.place]?.(steps[at], context, () => pause(steps[at])),
    node: ({ at }, context) => parentOf(reached(at, context)),
    nodes ({ at }, context) {
      const list = reached(at, context)
      return Array.isArray(list) ? list.map(parentOf) : null
    }
  }
  return { ran }
}

const createLoader = () => new DataLoader(async (keys) => keys.map((key) => `${label(key.a)} ${label(key.b?.a)}`))
const letsThrough = (step, context) => step === null || PLACES.now(step, context).length % 3 > 0

/** All that a result holds, read when it is handed over, as a transport would. */
function recorded ({ data, errors = [] }) {
  const { common, ...fields } = data.ran
  const failures = errors.map(({ message, path, extensions }) => [path.join(), message, snapshot(extensions.held)])
  return { fields: snapshot(fields, 5), failures: failures.sort() }
}

/** graphql-js's result. Its context is the state itself, with a loader of its own. */
async function reference (state, rootValue) {
  const contextValue = Object.assign(state, { loader: createLoader(), common: 0 })
  return recorded(await execute({ schema, document, rootValue, contextValue }))
}

/** A service with the scene's subscribers. `tenants` has, for each call of `eventState`, the tenants who saw it. */
async function start ({ template, subscribers, deep, partitioned = false, limit = 10_000, filters = false }) {
  const tenants = []
  const service = createService({
    schema,
    share: { deep, ...(partitioned && { partition: (state) => state.tenant }) },
    limits: { concurrentExecutions: limit },
    eventState: () => ({ loader: createLoader(), common: tenants.push(new Set()) - 1 }),
    resolvers: {
      Subscription: { ran: filters ? { accepts: (event, _args, { state }) => letsThrough(event.accepts, state) } : {} }
    }
  })
  const members = subscribers.map((subscriber) => ({ ...buildState(template, subscriber), heard: [] }))
  for (const { state, heard } of members) {
    const callback = (result) => {
      tenants[result.data.ran.common].add(state.tenant)
      heard.push(recorded(result))
    }
    await service.subscribe({ query: QUERY, state, callback })
  }
  return { service, members, tenants }
}

async function settled (service) {
  while (service.stats({ byField: true }).fields.ran.pending > 0) await nextTurn()
}

const stepsAt = (read, places) => fc.tuple(read, fc.constantFrom(...places), fc.nat(3))
  .map(([step, place, ticks]) => ({ ...step, place, ticks }))

function scenes (onlyPlain) {
  const { read, write, deep, template, subscribers } = arbitraries(onlyPlain)
  const places = ['now', 'now', 'now', 'afterAwait', 'acrossAwait', 'loaderKey', 'parent', ...Object.keys(PLACES)]
  const reading = stepsAt(read, places)
  // Only the first step may write, since the order of a later write and an earlier late read is a matter of timing.
  const first = fc.oneof({ weight: 5, arbitrary: reading }, stepsAt(write, ['now']))
  const steps = fc.tuple(first, fc.array(reading, { maxLength: 2 })).map((parts) => parts.flat())
  const event = fc.record({ steps, accepts: fc.option(read) })
  return fc.record({
    template,
    subscribers,
    deep,
    partitioned: fc.constantFrom(false, false, true),
    filters: fc.constantFrom(false, false, true),
    limit: fc.constantFrom(10_000, 10_000, 2),
    events: fc.array(event, { minLength: 1, maxLength: 4 })
  })
}

async function someTicks ({ ticks }) {
  for (let tick = 0; tick < ticks; tick++) await null
  if (ticks === 3) await nextTurn()
}

const heldIn = ({ user, req, other }) => snapshot({ user, req, other }, 4)

async function playAndCompare (scene, totals) {
  const { service, members, tenants } = await start(scene)
  for (const { steps, accepts } of scene.events) {
    await service.deliver({ field: 'ran', subscriptionObject: { ...eventOf(steps, someTicks), accepts } })
    await settled(service)
  }
  for (const [at, subscriber] of scene.subscribers.entries()) {
    const { state } = buildState(scene.template, subscriber)
    const expected = []
    for (const { steps, accepts } of scene.events) {
      if (scene.filters && !letsThrough(accepts, state)) continue
      expected.push(await reference(state, eventOf(steps, someTicks)))
    }
    deepStrictEqual(members[at].heard, expected)
    deepStrictEqual(heldIn(members[at].state), heldIn(state))
  }
  if (scene.partitioned) ok(tenants.every(({ size }) => size <= 1), 'two tenants had the same common members')
  totals.executions += service.stats().executions
  totals.results += service.stats().results
  await service.close()
}

for (const [states, onlyPlain] of [['states of every kind', false], ['plain states, compared by identity', true]]) {
  t.test(`each subscriber gets graphql-js's results on its own state: ${states}`, async (t) => {
    const totals = { executions: 0, results: 0 }
    const property = fc.asyncProperty(scenes(onlyPlain), (scene) => playAndCompare(scene, totals))
    await fc.assert(property, seeded({ seed: 21, numRuns: 400 }))
    // Every subscriber has objects of its own, so without `deep` next to nothing would be shared.
    t.ok(totals.executions < 0.9 * totals.results, `${totals.executions} executions gave ${totals.results} results`)
  })
}

t.test('when states change in the middle of a run, each result is one that its own state could give', async (t) => {
  const scene = fc.boolean().chain((onlyPlain) => {
    const { read, edit, deep, template, subscribers } = arbitraries(onlyPlain)
    const places = [['now'], ['afterAwait', 'acrossAwait'], ['now', 'afterAwait']]
    return fc.record({
      template,
      subscribers,
      deep,
      steps: fc.tuple(...places.map((each) => stepsAt(read, each))),
      changes: fc.array(fc.record({ whose: fc.nat(2), edit }), { minLength: 1, maxLength: 4 })
    })
  })
  const changesOf = ({ changes }, at) => changes.filter(({ whose }) => whose === at % 3).map(({ edit }) => edit)

  /** A subscriber's execution may fall before the change, around it or after it. */
  function possibleResults (scene, at) {
    return Promise.all(['before', 'around', 'after'].map(async (when) => {
      const { state, change } = buildState(scene.template, scene.subscribers[at])
      if (when === 'after') changesOf(scene, at).forEach(change)
      const result = reference(state, eventOf(scene.steps, async () => {}))
      if (when === 'around') changesOf(scene, at).forEach(change)
      return result
    }))
  }

  const totals = { executions: 0, results: 0 }
  await fc.assert(fc.asyncProperty(scene, async (scene) => {
    const { service, members } = await start(scene)
    const changed = deferred()
    const delivered = service.deliver({ field: 'ran', subscriptionObject: eventOf(scene.steps, () => changed) })
    await nextTurn()
    for (const [at, { change }] of members.entries()) changesOf(scene, at).forEach(change)
    changed.resolve()
    await delivered
    await settled(service)
    for (const [at, { heard }] of members.entries()) {
      const possible = await possibleResults(scene, at)
      if (!possible.some((result) => isDeepStrictEqual(heard, [result]))) deepStrictEqual(heard, [possible[1]])
    }
    totals.executions += service.stats().executions
    totals.results += service.stats().results
    await service.close()
  }), seeded({ seed: 22, numRuns: 400 }))
  t.ok(totals.executions < 0.9 * totals.results, `${totals.executions} executions gave ${totals.results} results`)
})
