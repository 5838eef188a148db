import { createService, FieldParams, ResolverContext } from 'fastify-graphql-deliver/core'
import { buildSchema } from 'graphql'
import t from 'tap'
import { coldAndHot, plain } from './support.js'

const schema = `
  directive @tag(name: String = "none") repeatable
    on QUERY | FIELD | FRAGMENT_DEFINITION | FRAGMENT_SPREAD | INLINE_FRAGMENT
  type Query { look: Int  self: Query  list: [Query] }
  type Mutation { look: Int }`

const SCOPES = ['operation', 'fragmentDefinition', 'fragmentSpread', 'inlineFragment', 'field']

/** Gives the `FieldParams` with which `look` was last called. */
function looker () {
  let last
  const root = { look (_, params) { last = params }, self: () => root, list: () => [root] }
  const service = createService({ schema, query: root, mutation: root })
  return async (query, request) => {
    const { errors } = await service.resolve({ query, ...request })
    if (errors !== undefined) throw errors[0]
    return last
  }
}

const namesIn = (params) =>
  Object.fromEntries(
    SCOPES.map((scope) => [scope, params[`${scope}Directives`].map((each) => each.arguments.name ?? each.name).join()])
  )
const NONE = Object.fromEntries(SCOPES.map((scope) => [scope, '']))

await t.test('each scope lists its directives, innermost fragment first', async (t) => {
  const look = looker()
  const query = `
    query @tag(name: "op") { ... @tag(name: "i1") { ...Outer @tag(name: "s1") } }
    fragment Outer on Query @tag(name: "d1") {
      ... on Query @tag(name: "i2") @tag(name: "i3") { ...Inner @tag(name: "s2") }
    }
    fragment Inner on Query @tag(name: "d2") { look @tag(name: "f") @tag(name: "f") @include(if: true) }`
  const expected = {
    operation: 'op',
    fragmentDefinition: 'd2,d1',
    fragmentSpread: 's2,s1',
    inlineFragment: 'i2,i3,i1',
    field: 'f,f,include'
  }
  await coldAndHot(() => look(query), (params, when) => t.strictSame(namesIn(params), expected, when))
})

await t.test('the fields below start empty again, but for the operation\'s', async (t) => {
  const params = await looker()('query @tag { ... @tag { ...F @tag } } fragment F on Query @tag { self @tag { look } }')
  t.strictSame(namesIn(params), { ...NONE, operation: 'none' })
})

await t.test('arguments have variables and defaults filled in, afresh for each request', async (t) => {
  const look = looker()
  const query = 'query ($name: String, $no: Boolean = false) { look @tag(name: $name) @skip(if: $no) }'
  for (const [variables, name] of [[{ name: 'a' }, 'a'], [{}, 'none'], [{ name: null }, null]]) {
    t.strictSame(plain((await look(query, { variables })).fieldDirectives), [
      { name: 'tag', arguments: { name } },
      { name: 'skip', arguments: { if: false } }
    ])
  }
})

await t.test('of merged selections, the first that is not skipped gives the lists', async (t) => {
  const look = looker()
  const query =
    'query ($skip: Boolean!) { ... @skip(if: $skip) { look @tag(name: "first") } ...F @tag(name: "spread") } '
    + 'fragment F on Query { look @tag(name: "second") }'
  t.strictSame(namesIn(await look(query, { variables: { skip: false } })), {
    ...NONE,
    inlineFragment: 'skip',
    field: 'first'
  })
  t.strictSame(namesIn(await look(query, { variables: { skip: true } })), {
    ...NONE,
    fragmentSpread: 'spread',
    field: 'second'
  })
})

await t.test('state, context, signal and key are the request\'s', async (t) => {
  const look = looker()
  const bare = await look('{ look }')
  t.type(bare, FieldParams)
  t.strictSame(
    [bare.state, bare.resolverContext, bare.subscriptionKey, bare.signal.aborted, bare.loaders],
    [{}, ResolverContext.Query, undefined, false, {}]
  )

  const [state, { signal }] = [{ user: 'a' }, new AbortController()]
  const given = await look('mutation { look }', { state, signal })
  t.ok(given.state === state && given.signal === signal)
  t.equal(given.resolverContext, 'Mutation')
})

await t.test('info is graphql-js\'s', async (t) => {
  const { info } = await looker()(
    'query Name ($no: Boolean = false) { list { ...F @skip(if: $no) other: look } } fragment F on Query { other: look }'
  )
  t.match({ ...info }, {
    fieldName: 'look',
    fieldNodes: { length: 2 },
    returnType: { name: 'Int' },
    parentType: { name: 'Query' },
    path: { key: 'other', typename: 'Query', prev: { key: 0, prev: { key: 'list', prev: undefined } } },
    fragments: { F: { kind: 'FragmentDefinition' } },
    operation: { name: { value: 'Name' } }
  })
  t.equal(info.schema.getQueryType(), info.parentType)
})

await t.test('a ready schema keeps graphql-js\'s convention, with these members on info', async (t) => {
  const ready = buildSchema(schema)
  const calls = []
  const inner = { look: (args, state, info) => calls.push([args, state, info.fieldName, namesIn(info).field]) }
  ready.getQueryType().getFields().self.resolve = (parent, args, state, info) =>
    calls.push([parent, args, state, info.resolverContext]) && inner
  const [root, state] = [{ name: 'root' }, { user: 'a' }]
  const service = createService({ schema: ready, query: root })
  await coldAndHot(() => service.resolve({ query: '{ self { look @tag } }', state }), (_, when) => {
    t.strictSame(calls.slice(-2), [[root, {}, state, 'Query'], [{}, state, 'look', 'none']], when)
  })
})
