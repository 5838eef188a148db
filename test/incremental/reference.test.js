// Random operations, run here and by graphql 17's executor for each format.
import assert from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import * as reference from 'graphql17'
import t from 'tap'
import { seeded } from '../support/seed.js'
import { eventually, startServer } from '../support/server.js'
import { RandomData, randomRequest, typeDefs } from './random.js'
import { ACCEPT, FORMATS, Merger, partsOf, post } from './support.js'

const { seed: SEED, numRuns: CASES } = seeded({ seed: 0, numRuns: 30 })
const EXECUTORS = { 'v0.1': reference.legacyExecuteIncrementally, 'v0.2': reference.experimentalExecuteIncrementally }

const plain = reference.buildSchema(typeDefs)
const schema = new reference.GraphQLSchema({
  ...plain.toConfig(),
  directives: [...plain.getDirectives(), reference.GraphQLDeferDirective, reference.GraphQLStreamDirective]
})

// While the reference waits for the next item of an async list, it leaves the failure of an earlier one unhandled.
const listeners = process.listeners('unhandledRejection')
process.removeAllListeners('unhandledRejection').on('unhandledRejection', (error, promise) => {
  if (Object.getPrototypeOf(Object(error)) === reference.GraphQLError.prototype) return
  for (const listener of listeners) listener(error, promise)
})

let current
const root = { root: () => current.root() }
const options = { schema: typeDefs, query: root, mutation: root, incrementalDelivery: true, maskErrors: false }
const { url } = await startServer(t, options, { fastify: { logger: false } })

async function * referenceParts (format, { query, variables }, data) {
  const args = { schema, document: reference.parse(query), variableValues: variables }
  const result = await EXECUTORS[format]({ ...args, rootValue: { root: () => data.root() } })
  yield result.initialResult ?? result
  yield* result.subsequentResults ?? []
}

async function * ownParts (format, request, data) {
  current = data
  yield* partsOf(await post(url, request, ACCEPT[format]))
}

/** Starts an operation. `merger` fills as its parts arrive. */
function start (parts, format, request, data) {
  const merger = new Merger()
  async function read () {
    for await (const part of parts(format, request, data)) merger.add(JSON.parse(JSON.stringify(part)))
  }
  return { data, merger, finished: read() }
}

/** Resolves once only `slow` fields are left to wait for. */
async function untilQuiet (data) {
  for (let quiet = 0; quiet < 3; quiet = data.busy === 0 ? quiet + 1 : 0) await nextTurn()
}

const sorted = (items) => [...items].map((item) => JSON.stringify(item)).sort()
// The words for a null are graphql's own, and the same in both.
const errorsOf = ({ errors }) => sorted(errors.map(({ message, path, locations }) => [message, path, locations]))

const KINDS = {
  'values that come at once, some of them errors': {
    odds: { failing: 0.12, waiting: 0 },
    compare (own, expected) {
      assert.deepEqual(errorsOf(own.merger), errorsOf(expected.merger))
    }
  },
  'values that come later, with slow fields that hold back nothing else': {
    odds: { failing: 0, waiting: 0.4 },
    async whileSlow (own, expected) {
      await untilQuiet(expected.data)
      await Promise.race([own.finished, eventually(() => isDeepStrictEqual(own.merger.data, expected.merger.data))])
    },
    compare (own, expected) {
      assert.deepEqual(own.merger.errors, [])
      assert.deepEqual(sorted(own.data.calls), sorted(expected.data.calls))
    }
  },
  // Where two errors race to null one place, either may be reported. What they cost is compared for every kind.
  'values that come later, some of them errors': {
    odds: { failing: 0.1, waiting: 0.4 },
    compare (own) {
      for (const { message } of own.merger.errors) assert.match(message, /^Failed at |^Cannot return null/)
    }
  }
}

/** Gives what came of the case, for the tally. */
async function check (format, seed, { odds, whileSlow, compare }) {
  const request = randomRequest(seed)
  if (reference.validate(schema, reference.parse(request.query)).length > 0) {
    const refusal = await (await post(url, request, ACCEPT[format])).json()
    assert.deepEqual(Object.keys(refusal), ['errors'])
    return 'invalid'
  }
  const [own, expected] = [ownParts, referenceParts]
    .map((parts) => start(parts, format, request, new RandomData(seed, odds)))
  try {
    await whileSlow?.(own, expected)
  } finally {
    for (const { data } of [own, expected]) data.gate.resolve()
  }
  await Promise.all([own.finished, expected.finished])
  assert.ok(own.merger.done)
  assert.deepEqual(own.merger.data, expected.merger.data)
  assert.deepEqual(sorted(own.merger.losses), sorted(expected.merger.losses))
  // Whether a fragment that shares all its fields is announced depends on which of the others ends first.
  if (format === 'v0.1') assert.deepEqual(sorted(own.merger.labels), sorted(expected.merger.labels))
  compare(own, expected)
  await eventually(() => own.data.openGenerators === 0)
  return own.merger.parts > 1 ? 'parts' : 'whole'
}

for (const format of FORMATS) {
  for (const [title, kind] of Object.entries(KINDS)) {
    await t.test(`${format} agrees with graphql 17 on ${title}`, async (t) => {
      const tally = { invalid: 0, whole: 0, parts: 0 }
      for (let index = 0; index < CASES; index++) {
        const seed = `${format} ${title.length} ${SEED * CASES + index}`
        tally[await check(format, seed, kind).catch((error) => {
          t.comment(`With the seed "${seed}": ${randomRequest(seed).query}`)
          throw error
        })]++
      }
      t.ok(tally.parts > CASES / 3, `most responses had several parts: ${JSON.stringify(tally)}`)
    })
  }
}
