import { createService } from 'fastify-graphql-deliver/core'
import { buildSchema, printSchema } from 'graphql'
import * as reference from 'graphql17'
import t from 'tap'
import { startServer } from '../support/server.js'
import { schema } from './app.js'
import { ask } from './support.js'

const service = createService({ schema, incrementalDelivery: true })
const DIRECTIVES = '{ __schema { directives { name locations args { name defaultValue } } } }'

const referenceSchema = reference.buildSchema(`${schema}
  directive @defer(if: Boolean! = true, label: String) on FRAGMENT_SPREAD | INLINE_FRAGMENT
  directive @stream(initialCount: Int! = 0, if: Boolean! = true, label: String) on FIELD`)

/** The message with which the service refuses an operation, if it does. */
async function refusalOf (query, variables) {
  if (!query.startsWith('subscription')) {
    const { data, errors } = await service.resolve({ query, variables })
    return data === undefined ? errors[0].message : undefined
  }
  return service.subscribe({ query, variables, subscriptionObject: {}, callback () {} })
    .then((key) => service.unsubscribe({ key }), (error) => error.errors[0].message)
}

const DOCUMENTS = [
  ['{ ... @defer(label: "a") { hello } comments @stream(label: "b") { text } }'],
  ['{ ... @defer(label: null) { hello } ... @defer(label: null) { hello } }'],
  ['{ ... @defer(label: "a") { hello } comments @stream(label: "a") { text } }', /must be unique/],
  ['query ($l: String) { ... @defer(label: $l) { hello } }', /must be a static string/],
  ['{ hello @stream }', /non-list field "Query.hello"/],
  ['{ hello @defer }', /may not be used on FIELD/],
  ['{ post { tags @stream tags } }', /Fields "tags" conflict/],
  ['{ post { tags @stream } post { tags @stream } }', /conflict/],
  ['{ post { tags @stream other: tags } }'],
  ['{ post { ...F } ... @defer { post { ...F } } } fragment F on Post { tags @stream }'],
  ['mutation { publish { ... @defer { id } tags @stream } }'],
  ['mutation { ... @defer { publish { id } } }', /root mutation type/],
  ['mutation { ...F } fragment F on Mutation { ... @defer(if: false) { publish { id } } }', /root mutation type/],
  ['subscription { ... @defer { posted { id } } }', /root subscription type/],
  ['subscription { posted { ... @defer { id } } }', /not supported on subscription/],
  ['subscription { posted { ...F } } fragment F on Post { tags @stream(if: true) }', /not supported on subscription/],
  ['subscription { posted { ... @defer(if: false) { id } } }'],
  ['subscription { posted { id ... @skip(if: true) { tags @stream } } }']
]

for (const [query, expected] of DOCUMENTS) {
  await t.test(`${query} is ${expected ? 'refused' : 'valid'}`, async (t) => {
    if (expected === undefined) t.equal(await refusalOf(query), undefined)
    else t.match(await refusalOf(query), expected)
    const valid = reference.validate(referenceSchema, reference.parse(query)).length === 0
    t.equal(valid, expected === undefined, 'graphql 17 agrees')
  })
}

await t.test('a root mutation field is not deferred through a fragment that is also skipped', async (t) => {
  const query = 'mutation { ...F @skip(if: true) ...F @defer } fragment F on Mutation { publish { id } }'
  t.match(await refusalOf(query), /root mutation type/)
})

await t.test('a subscription is refused where its variables switch a directive on', async (t) => {
  for (const selection of [
    '... @defer(if: $on) { id }', 'tags @stream(if: $on)', 'id tags @stream @include(if: $on)'
  ]) {
    const query = `subscription ($on: Boolean!) { posted { ${selection} } }`
    t.match(await refusalOf(query, { on: true }), /not supported on subscription/, selection)
    t.equal(await refusalOf(query, { on: false }), undefined, selection)
  }
})

await t.test('without the option the directives are unknown', async (t) => {
  const { errors } = await createService({ schema }).resolve({ query: '{ ... @defer { hello } }' })
  t.match(errors[0].message, /Unknown directive "@defer"/)
})

await t.test('introspection shows the directives as graphql 17 defines them', async (t) => {
  const incremental = ({ data }) =>
    JSON.stringify(data.__schema.directives.filter(({ name }) => /^(defer|stream)$/.test(name)))
  const directives = [reference.GraphQLDeferDirective, reference.GraphQLStreamDirective]
  const expected = reference.experimentalExecuteIncrementally({
    schema: new reference.GraphQLSchema({ ...referenceSchema.toConfig(), directives }),
    document: reference.parse(DIRECTIVES)
  })
  t.equal(incremental(await service.resolve({ query: DIRECTIVES })), incremental(expected))
})

await t.test('a ready schema gains the directives, and is itself left unchanged', async (t) => {
  const ready = buildSchema(schema)
  ready.getQueryType().getFields().hello.resolve = (_, __, context, info) => `${context.name} ${info.fieldName}`
  const printed = printSchema(ready)
  const { url } = await startServer(t, { schema: ready, incrementalDelivery: true, state: () => ({ name: 'Ada' }) })
  const [, last] = await ask(url, '{ ... @defer { hello } }')
  t.same(last.incremental[0].data, { hello: 'Ada hello' })
  t.equal(printSchema(ready), printed)
})

await t.test('a schema may declare the directives itself', async (t) => {
  const declared = `${schema} directive @defer(if: Boolean = true) on INLINE_FRAGMENT`
  const { url } = await startServer(t, { schema: declared, incrementalDelivery: true })
  t.equal((await ask(url, '{ ... @defer(label: "a") { hello } }')).length, 2)
})

await t.test('a wrong option is named', async (t) => {
  const create = (incrementalDelivery) => () => createService({ schema, incrementalDelivery })
  t.throws(create('v0.2'), { code: 'FST_GQL_INVALID_OPTION', message: /"incrementalDelivery"/ })
  t.throws(create({ format: 'v3' }), { code: 'FST_GQL_INVALID_OPTION', message: /"v0.1" or "v0.2", got "v3"/ })
  t.throws(create({ formats: 'v0.1' }), { code: 'FST_GQL_UNKNOWN_OPTION' })
})
