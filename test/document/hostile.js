// Documents made to cost the server far more than they cost their sender. None is above Fastify's default body limit.
import { createService } from 'fastify-graphql-deliver/core'

export const times = (count, text) =>
  Array.from({ length: count }, (_, index) => (typeof text === 'string' ? text : text(index))).join(' ')

const KINDS = 40
const MEMBERS = 'id: ID!  name: String  manager: User!  friends: [User!]!  links: [Node!]!  later: [User!]!  '
  + 'broken: String  echo(json: JSON, list: [Int], filter: Filter): Int'

export function hostileService (options) {
  const users = Array.from({ length: KINDS }, (_, id) => ({
    __typename: `Kind${id}`,
    id: String(id),
    name: `User ${id}`,
    echo: () => 1
  }))
  for (const [id, user] of users.entries()) {
    user.manager = users[(id + 1) % KINDS]
    user.friends = users.slice(0, 10)
    user.links = users
    user.later = async () => user.friends
    user.broken = () => { throw new Error('Broken') }
  }
  return createService({
    schema: `
      scalar JSON
      directive @tag(name: String = "none") repeatable on FIELD
      input Filter { name: String  and: [Filter!] }
      interface Node { ${MEMBERS} }
      type User { ${MEMBERS} }
      ${times(KINDS, (n) => `type Kind${n} implements Node {
        ${MEMBERS}  sorted(by: Filter = { name: "a", and: [{ name: "b" }] }): Int
      }`)}
      type Query { hello: String  viewer: User!  maybe: [User]!  echo(json: JSON, list: [Int], filter: Filter): Int }`,
    query: { hello: 'world', viewer: users[0], maybe: Array(50_000).fill(users[0]), echo: () => 1 },
    ...options
  })
}

const nested = (field, depth, inner) => `{ viewer { ${times(depth, `${field} {`)} ${inner} ${times(depth, '}')} } }`
const doubling = (type, last) =>
  times(30, (n) => `fragment F${n} on ${type} { ${n < 29 ? `...F${n + 1} ...F${n + 1}` : last} }`)
const long = (length) => 'x'.repeat(length)
const zeros = (length) => Array(length).fill(0)

/** By title, a function that makes the request, and the limit that it passes, the error that it gets, or `'data'`. */
export const hostile = {
  '2,000 repeats of one field': [() => ({ query: `{ ${times(2000, 'viewer { id name }')} }` }), 'data'],
  '10,000 fragments side by side': [
    () => ({
      query: `{ ${times(10_000, (n) => `...F${n}`)} } ${times(10_000, (n) => `fragment F${n} on Query { hello }`)}`
    }),
    'fields'
  ],
  '5,000 fragments in a chain': [
    () => ({ query: `{ ...F0 } ${times(5000, (n) => `fragment F${n} on Query { ...F${n + 1} }`)}` }),
    'depth'
  ],
  '30 fragments that each spread the next twice': [
    () => ({ query: `{ ...F0 } ${doubling('Query', 'hello')}` }),
    'fields'
  ],
  'the same in an introspection that no operation uses': [
    () => ({
      query: `{ hello } fragment Unused on Query { __schema { ...F0 } } ${doubling('__Schema', 'description')}`
    }),
    'fields'
  ],
  '100 fragments that all spread each other': [
    () => ({
      query: `{ __schema { ...F0 } } `
        + `${times(100, (n) => `fragment F${n} on __Schema { ${times(100, (m) => `...F${m}`)} }`)}`
    }),
    'fields'
  ],
  '12 fragments that all spread each other': [
    () => ({
      query: `{ __schema { ...F0 } } `
        + `${times(12, (n) => `fragment F${n} on __Schema { ${times(12, (m) => `...F${m}`)} }`)}`
    }),
    /Cannot spread fragment/
  ],
  '50,000 open brackets': [() => ({ query: `{ echo(json: ${'['.repeat(50_000)}` }), 'depth'],
  '45,000 open braces': [() => ({ query: `{ ${'...{'.repeat(45_000)}` }), 'depth'],
  'a cyclic list query, 20 deep': [() => ({ query: nested('friends', 20, 'id') }), 'resultValues'],
  'the same with promises': [() => ({ query: nested('later', 20, 'id') }), 'resultValues'],
  'the same with errors': [() => ({ query: nested('friends', 20, 'broken') }), 'resultValues'],
  'the same with errors at 1,000 places in the text': [
    () => ({ query: nested('friends', 20, 'broken\n'.repeat(1000)) }),
    'resultValues'
  ],
  'the same with a long alias': [() => ({ query: nested('friends', 20, `${long(900_000)}: id`) }), 'resultValues'],
  'the same with 15,000 aliases': [
    () => ({
      query: nested(
        'friends',
        20,
        times(15_000, (n) => `a${n}: id`)
      )
    }),
    'resultValues'
  ],
  'the same with 6,000 selections': [
    () => ({
      query: nested(
        'friends',
        20,
        times(6000, (n) => `a${n}: manager { id }`)
      )
    }),
    'resultValues'
  ],
  'the same with 9,000 shapes of object': [() => ({ query: `{ viewer { ${times(150, (n) => `a${n}: friends { friends { `
    + `${times(60, (m) => `b${m}: manager { c${n}_${m}: id }`)} } }`)} } }` }), 'resultValues'],
  'the same with a list literal': [
    () => ({ query: nested('friends', 20, `echo(list: [${zeros(240)}])`) }),
    'resultValues'
  ],
  'the same with a large variable inside a literal': [
    () => ({
      query: `query ($v: JSON) ${nested('friends', 20, 'echo(json: [$v])')}`,
      variables: { v: zeros(100_000) }
    }),
    'resultValues'
  ],
  'errors below a long alias': [
    () => ({ query: `{ ${long(900_000)}: viewer { friends { friends { friends { broken } } } } }` }),
    'resultValues'
  ],
  'abstract lists that need a plan for each object': [() => ({ query: nested('links', 20, 'id') }), 'resultValues'],
  'the same with 15,000 repeats': [() => ({ query: nested('links', 6, times(15_000, 'id')) }), 'resultValues'],
  'a plan that fails for each of many objects': [
    () => ({
      query: `query ($no: Boolean = true) { maybe { ${times(15_000, 'id')} name @skip(if: $no) } }`,
      variables: { no: null }
    }),
    'resultValues'
  ],
  '450,000 comments': [() => ({ query: `${'#\n'.repeat(450_000)}{ hello }` }), 'data'],
  'many errors after 900,000 lines': [
    () => ({ query: `${'\n'.repeat(900_000)}{ ${times(1000, (n) => `unknown${n}`)} }` }),
    /Cannot query field/
  ],
  'a long unknown name': [() => ({ query: `{ ${long(900_000)} }` }), /Cannot query field/],
  'a long operation name in many errors': [
    () => ({ query: `query ${long(900_000)} { echo(list: [${times(200, (n) => `$v${n}`)}]) }` }),
    /is not defined/
  ],
  'a long variable name in many errors': [
    () => ({
      query: `query ($${long(300_000)}: [Int]) { echo(list: $${long(300_000)}) }`,
      variables: { [long(300_000)]: Array(100).fill('a') }
    }),
    /Int cannot represent/
  ],
  'a long argument that conflicts with many': [
    () => ({ query: `{ echo(json: "${'\\n'.repeat(450_000)}") ${times(190, (n) => `echo(json: ${n})`)} }` }),
    /differing arguments/
  ],
  '5,000 conflicting fields': [
    () => ({ query: `{ ${times(5000, (n) => `echo(json: ${n})`)} }` }),
    /differing arguments/
  ],
  'an input object with 20,000 unknown fields': [
    () => ({ query: `{ echo(filter: { ${times(20_000, (n) => `f${n}: 1`)} }) }` }),
    /f0/
  ],
  'a variable with 80,000 unknown fields': [
    () => ({
      query: 'query ($f: Filter) { echo(filter: $f) }',
      variables: { f: Object.fromEntries(zeros(80_000).map((_, n) => [`f${n}`, 1])) }
    }),
    /f0/
  ],
  'a variable of 450,000 numbers': [
    () => ({ query: 'query ($v: [Int]) { echo(list: $v) }', variables: { v: zeros(450_000) } }),
    'data'
  ],
  'a variable of 300,000 objects': [
    () => ({
      query: 'query ($f: Filter) { echo(filter: $f) }',
      variables: { f: { and: zeros(300_000).map(() => ({})) } }
    }),
    'data'
  ],
  'the same as JSON': [
    () => ({ query: 'query ($v: JSON) { echo(json: $v) }', variables: { v: zeros(300_000).map(() => ({})) } }),
    'data'
  ],
  'a variable 50,000 deep': [
    () => ({
      query: 'query ($v: JSON) { echo(json: $v) }',
      variables: { v: zeros(50_000).reduce((inner) => [inner], []) }
    }),
    'depth'
  ],
  '15,000 variables': [
    () => ({
      query: `query (${times(15_000, (n) => `$v${n}: Int`)}) { echo(list: [${times(15_000, (n) => `$v${n}`)}]) }`
    }),
    'data'
  ],
  '15,000 operations': [
    () => ({ query: times(15_000, (n) => `query Q${n} { hello }`), operationName: 'Q14999' }),
    'data'
  ],
  '3,000 operations that share 20,000 uses of a variable': [
    () => ({
      query: `${times(3000, (n) => `query Q${n} ($v: Int) { ...F }`)} `
        + `fragment F on Query { echo(list: [${times(20_000, '$v')}]) }`,
      operationName: 'Q0'
    }),
    'fields'
  ],
  '45,000 directives': [() => ({ query: `{ hello ${times(45_000, '@tag')} }` }), 'data'],
  '45,000 directives that must not repeat': [() => ({ query: `{ hello ${times(45_000, '@skip')} }` }), /@skip/],
  '30,000 repeats of one argument': [() => ({ query: `{ echo(${times(30_000, 'json: 1\n')}) }` }), /only one argument/],
  'an introspection cycle': [
    () => ({ query: `{ __schema { types { ${times(20, 'fields { type {')} name ${times(20, '} }')} } } }` }),
    /introspection depth/
  ],
  'an introspection under 2,000 aliases': [
    () => ({
      query: `{ ${times(2000, (n) => `a${n}: __schema { types { fields { name args { name defaultValue } } } }`)} }`
    }),
    'resultValues'
  ],
  'a default value under 19,000 aliases': [
    () => ({ query: `{ __schema { types { fields { args { ${times(19_000, (n) => `a${n}: defaultValue`)} } } } } }` }),
    'resultValues'
  ]
}
