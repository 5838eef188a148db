// Compares the executor with graphql-js's: `node agreement.js [cases] [seed]`. It is a program of its own because
// it runs with and without code generation, and because graphql-js leaves rejections unhandled, which would fail a
// test.
import assert from 'node:assert/strict'
import { isDeepStrictEqual } from 'node:util'
import fc from 'fast-check'
import { createService } from 'fastify-graphql-deliver/core'
import { execute, getNamedType, isLeafType, parse, validate, versionInfo } from 'graphql'
import { resolvers, schema, typeDefs, World } from './world.js'

const [cases = 150, seed = 1] = process.argv.slice(2).map(Number)
/** More than it takes for a selection to be compiled. */
const WARM_UP = 65

const definitions = schema.getQueryType().getFields()
const VARIABLES = { yes: 'Boolean!', maybe: 'Boolean = false', n: 'Int = 3', text: 'String', filter: 'Filter' }
const ARGUMENTS = [
  '',
  '(n: 1)',
  '(n: $n, text: $text)',
  '(text: "a", filter: $filter)',
  '(filter: { limit: $n, colours: RED, or: $filter })',
  '(text: null, filter: null)'
]
const CONDITIONS = [
  '@skip(if: $yes)',
  '@include(if: $yes)',
  '@skip(if: $maybe)',
  '@include(if: $maybe) @skip(if: $yes)',
  '@skip(if: true)',
  '@include(if: true)'
]

const condition = fc.oneof({ weight: 4, arbitrary: fc.constant('') }, fc.constantFrom(...CONDITIONS))
const named = (leaf) =>
  fc.constantFrom(
    ...Object.keys(definitions).filter((name) => isLeafType(getNamedType(definitions[name].type)) === leaf),
    ...(leaf ? ['__typename', 'echo'] : [])
  )

function selections (depth) {
  const leaf = fc.record({ name: named(true), alias: fc.boolean(), variant: fc.nat(ARGUMENTS.length - 1), condition })
  if (depth === 0) return fc.array(leaf, { minLength: 1, maxLength: 3 })
  const inner = selections(depth - 1)
  const composite = fc.record({ name: named(false), alias: fc.boolean(), condition, inner })
  const fragment = fc.record({ on: fc.nat(11), form: fc.constantFrom('inline', 'named', 'reused'), condition, inner })
  return fc.array(fc.oneof(leaf, { weight: 2, arbitrary: composite }, fragment), { minLength: 1, maxLength: 4 })
}

/** A valid document: a response key always stands for one field with the same arguments. */
function render (operation, tree) {
  const fragments = []

  function renderField ({ name, alias, variant, condition, inner }, type) {
    const hasArguments = name === 'echo' && variant > 0
    const key = hasArguments ? `echo${variant}: ` : alias ? `other_${name}: ` : ''
    const below = inner === undefined ? '' : renderSet(inner, getNamedType(definitions[name].type).name)
    const text = `${key}${name}${hasArguments ? ARGUMENTS[variant] : ''} ${condition} ${below}`
    return type === 'Thing' ? `... on Node { ${text} }` : text
  }

  function renderFragment ({ on, form, condition, inner }, type) {
    const isRoot = type === 'Query' || type === 'Mutation'
    const fitting = isRoot
      ? [type]
      : type.startsWith('By')
        ? [type, 'Node', 'Thing']
        : ['Node', 'Thing', 'ByResolver', 'ByProperty', 'ByMethod']
    const known = fragments.findLastIndex((fragment) => fitting.includes(fragment.type))
    if (form === 'reused' && known !== -1) return `...F${known} ${condition}`
    const chosen = fitting[on % fitting.length]
    const set = renderSet(inner, chosen)
    if (form === 'inline') return `... ${chosen === type ? '' : `on ${chosen}`} ${condition} ${set}`
    return `...F${fragments.push({ type: chosen, set }) - 1} ${condition}`
  }

  const renderSet = (set, type) =>
    `{\n${set.map((node) => ('form' in node ? renderFragment(node, type) : renderField(node, type))).join('\n')}\n}`
  const root = renderSet(tree, operation === 'query' ? 'Query' : 'Mutation')
  const body = [root, ...fragments.map(({ type, set }, index) => `fragment F${index} on ${type} ${set}`)].join('\n')
  const used = Object.entries(VARIABLES)
    .filter(([name]) => body.includes(`$${name}`))
    .map(([name, type]) => `$${name}: ${type}`)
  return `${operation} ${used.length > 0 ? `(${used.join(', ')})` : ''} ${body}`
}

const queries = fc.tuple(fc.constantFrom('query', 'query', 'mutation'), selections(3)).map((parts) => render(...parts))
const runs = fc.record({
  variables: fc.record({
    yes: fc.boolean(),
    // A null fails the selection. 17 notices that a step later than 16 and we do, which shows where other errors race
    // it.
    maybe: fc.constantFrom(true, false, true, false, true, false, ...versionInfo.major < 17 ? [null] : []),
    n: fc.constantFrom(1, 2, null),
    text: fc.constantFrom('b', null),
    filter: fc.constantFrom({}, { limit: 5, or: { colours: ['GREEN'] } }, null)
  }, { requiredKeys: ['yes'] }),
  seed: fc.nat(9999),
  failing: fc.constantFrom(0, 0.03, 0.1, 0.3),
  waiting: fc.constantFrom(0, 0.2, 0.6, 1),
  timing: fc.constantFrom('turns', 'ticks')
})

let unhandled = []
process.on('unhandledRejection', (error) => unhandled.push(error))
const root = {}

function plain ({ data, errors }) {
  return {
    data: JSON.stringify(data),
    errors: errors?.map((error) => JSON.parse(JSON.stringify(error)))
  }
}

/** The result as it was when it was returned. */
async function outcome (settings, start) {
  const world = new World(settings)
  unhandled = []
  Object.assign(root, { world, place: 'root' })
  const returned = Promise.resolve(start()).then((result) => ({ result, first: plain(result) }))
  await world.drain()
  const { result, first } = await returned
  await new Promise((resolve) => setImmediate(resolve))
  return { first, last: plain(result), unhandled }
}

/** The path of the null in `data` that an error lies at or below. */
function nullAbove (data, { path = [] }) {
  let depth = 0
  for (let value = JSON.parse(data); value != null && depth < path.length;) value = value[path[depth++]]
  return path.slice(0, depth).join('.')
}

// Before 16.13, graphql-js also reports errors below a position that an earlier error has nulled. We never do.
const reportsBelowNull = versionInfo.major === 16 && versionInfo.minor < 13

/** The reference's errors, less those that we left out and that lie below the same null as an earlier one. */
function withoutErrorsBelowNull ({ data, errors }, ours = []) {
  return errors?.filter((error, at) => ours.some((each) => isDeepStrictEqual(each, error))
    || !errors.slice(0, at).some((earlier) => nullAbove(data, earlier) === nullAbove(data, error)))
}

const seen = { comparisons: 0, withErrors: 0, withoutData: 0 }

async function compare (service, query, settings) {
  const { variables } = settings
  const { first: expected } = await outcome(settings, () =>
    execute({ schema, document: parse(query), variableValues: variables, rootValue: root }))
  const actual = await outcome(settings, () => service.resolve({ query, variables }))
  assert.deepEqual(actual.unhandled, [], 'No rejection is left unhandled')
  assert.deepEqual(actual.last, actual.first, 'The result does not change after it is returned')
  seen.comparisons++
  if (expected.errors !== undefined) seen.withErrors++
  if (expected.data === 'null') seen.withoutData++
  if (reportsBelowNull) expected.errors = withoutErrorsBelowNull(expected, actual.first.errors)
  // graphql-js passes a failed mutation's error through each field that is left, and reports what fails meanwhile.
  if (query.startsWith('mutation') && expected.data === 'null' && settings.timing === 'ticks') {
    for (const result of [actual.first, expected]) result.errors = result.errors.slice(-1)
  }
  assert.deepEqual(actual.first, expected)
}

const services = [{ schema: typeDefs, resolvers }, { schema }].map((options) =>
  createService({ ...options, query: root, mutation: root }))

await fc.assert(fc.asyncProperty(queries, fc.array(runs, { minLength: 3, maxLength: 3 }), async (query, all) => {
  assert.deepEqual(validate(schema, parse(query)), [])
  for (const service of services) {
    for (const settings of all) await compare(service, query, settings)
    // With the same seed and nothing failing, the warm-up reaches the selections that the comparison will.
    Object.assign(root, { world: new World({ ...all[0], failing: 0, waiting: 0 }), place: 'root' })
    for (let count = 0; count < WARM_UP; count++) await service.resolve({ query, variables: all[0].variables })
    for (const settings of all) {
      await compare(service, query, { ...settings, seed: all[0].seed, variables: all[0].variables })
    }
  }
}), { numRuns: cases, seed, includeErrorInReport: true })

console.log(JSON.stringify(seen))
