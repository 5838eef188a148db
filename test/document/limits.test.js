import { parseString } from 'fastify-graphql-deliver/core'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { hostileService, times } from './hostile.js'

const limitOf = async (limits, query, variables) =>
  (await hostileService({ limits }).resolve({ query, variables })).errors?.[0].extensions.limit

await t.test('each limit lets through what is exactly at it, and names itself one past it', async (t) => {
  const through = '{ viewer { ...A ...A } } fragment A on User { manager { id } }'
  for (const [limit, at, query, variables] of [
    ['tokens', 6, '{ viewer { id } } # A comment is no token.'],
    ['depth', 3, through],
    ['depth', 3, '{ echo(json: [{ a: [1] }]) }'],
    ['depth', 3, 'query ($v: JSON) { echo(json: $v) }', { v: [{ a: [1] }] }],
    ['fields', 5, through],
    ['resultValues', 22, '{ viewer { friends { id } } }']
  ]) {
    t.equal(await limitOf({ [limit]: at }, query, variables), undefined, `${limit} ${at}: ${query}`)
    t.equal(await limitOf({ [limit]: at - 1 }, query, variables), limit)
  }
})

await t.test('a document may have a quarter as many fragments as fields, look-alike text aside', async (t) => {
  const withFragments = (count) =>
    `{ ${times(count, (n) => `...F${n}`)} } ${times(count, (n) => `fragment F${n} on Query { hello }`)}`
  t.equal(await limitOf({}, withFragments(5000)), undefined)
  t.equal(await limitOf({}, withFragments(5001)), 'fields')
  t.equal(await limitOf({}, `{ : } ${withFragments(5001)}`), 'fields', 'which is found before parsing')
  t.equal(
    await limitOf({}, `{ echo(json: "${withFragments(6000)}") ${times(6000, 'viewer { id } fragment: hello')} }`),
    undefined
  )
})

await t.test('the error says the limit and its value', async (t) => {
  const {
    errors: [error]
  } = await hostileService({ limits: { depth: 1 } }).resolve({ query: parseString('{ viewer { id } }') })
  t.match(error, { message: /the limit "depth" is 1/, extensions: { code: 'LIMIT_EXCEEDED' } })
})

await t.test('Infinity lifts a limit', async (t) => {
  const query = `{ viewer { ${times(100, 'manager {')} id ${times(100, '}')} } }`
  t.equal(await limitOf({}, query), 'depth')
  t.equal(await limitOf({ depth: Infinity }, query), undefined)
})

await t.test('without introspection, only __typename is left', async (t) => {
  const service = hostileService({ introspection: false })
  for (const query of ['{ __schema { description } }', '{ ... { __type(name: "User") { name } } }']) {
    t.match(await service.resolve({ query }), {
      data: undefined,
      errors: [{ message: /introspection has been disabled/ }]
    })
  }
  t.same(await service.resolve({ query: '{ __typename }' }), { data: { __typename: 'Query' } })
})

await t.test('the cache', async (t) => {
  /** A service that counts how often `{ hello }` is validated. */
  function counting () {
    const seen = { validations: 0 }
    const rule = (context) => ({
      Document: ({ loc }) => { if (loc.source.body === '{ hello }') seen.validations++ },
      Field: (node) => { if (node.name.value === 'maybe') context.reportError(new GraphQLError('Not that one')) }
    })
    const service = hostileService({ validationRules: [rule] })
    return Object.assign(seen, { ask: (query) => service.resolve({ query }) })
  }
  const PADDING = ' '.repeat(500_000)

  await t.test('keeps a valid document through a flood of invalid ones', async (t) => {
    const seen = counting()
    await seen.ask('{ hello }')
    for (let n = 0; n < 60; n++) await seen.ask(`{ nope${n} }${PADDING}`)
    await seen.ask('{ hello }')
    t.equal(seen.validations, 1)
  })

  await t.test('is bounded in bytes', async (t) => {
    const seen = counting()
    await seen.ask('{ hello }')
    for (let n = 0; n < 60; n++) await seen.ask(`{ a${n}: hello }${PADDING}`)
    await seen.ask('{ hello }')
    t.equal(seen.validations, 2)
  })

  await t.test('gives each caller errors of its own', async (t) => {
    const { ask } = counting()
    for (let count = 0; count < 3; count++) {
      const { errors: [error] } = await ask('{ maybe { id } }')
      t.equal(error.message, 'Not that one')
      error.message = 'Changed'
    }
  })
})
