// Validation leaves out the rules that can find nothing, and checks overlapping fields in a way of its own.
import fc from 'fast-check'
import { createService } from 'fastify-graphql-deliver/core'
import { buildSchema, parse, validate } from 'graphql'
import t from 'tap'
import { seeded } from '../support/seed.js'

const schema = buildSchema(`
  input Pair { a: Int  b: Int }
  interface Pet { name: String  mate: Pet  pick(n: Int, pair: Pair): String }
  type Cat implements Pet { name: String  mate: Pet  pick(n: Int, pair: Pair): String
    nick: String  size: Int  toys: [String]  rival: Dog }
  type Dog implements Pet { name: String  mate: Pet  pick(n: Int, pair: Pair): String
    nick: String  size: Int!  toys: String  rival: Cat }
  type Query { pet: Pet }`)
const service = createService({ schema })
const isValid = async (query) => (await service.resolve({ query })).errors === undefined

await t.test('overlapping fields get graphql-js\'s verdict', async (t) => {
  const SHARED = [
    'name',
    'name',
    'mate',
    'mate',
    'pick(n: 1)',
    'pick(n: 2)',
    'pick(pair: { a: 1, b: 2 })',
    'pick(pair: { b: 2, a: 1 })'
  ]
  const OWN = [...SHARED, 'nick', 'size', 'toys', 'rival']
  const { set } = fc.letrec((tie) => ({
    set: fc.array(tie('selection'), { minLength: 1, maxLength: 2 }),
    selection: fc.oneof(
      { maxDepth: 4, depthSize: 'large' },
      fc.record({ field: fc.nat(23), alias: fc.constantFrom('', '', 'x: '), inner: fc.constant([]) }),
      fc.record({ field: fc.constantFrom(2, 11), alias: fc.constantFrom('', 'y: '), inner: tie('set') }),
      fc.record({ on: fc.nat(5), named: fc.boolean(), inner: tie('set') })
    )
  }))

  function render (tree) {
    const fragments = []
    function renderSet (selections, type) {
      return `{ ${selections.map(({ field, alias, on, named, inner }) => {
        if (on === undefined) {
          const names = type === 'Pet' ? SHARED : OWN
          const name = names[field % names.length]
          const below = name === 'mate' ? 'Pet' : name === 'rival' ? { Cat: 'Dog', Dog: 'Cat' }[type] : undefined
          return `${alias}${name} ${below === undefined ? '' : renderSet(inner, below)}`
        }
        const fitting = type === 'Pet' ? ['Pet', 'Cat', 'Dog'] : ['Pet', type]
        const chosen = fitting[on % fitting.length]
        const text = `on ${chosen} ${renderSet(inner, chosen)}`
        return named ? `...F${fragments.push(text) - 1}` : `... ${text}`
      }).join(' ') || 'x: name'} }`
    }
    return [`{ pet ${renderSet(tree.flat(), 'Pet')} }`, ...fragments.map((text, n) => `fragment F${n} ${text}`)].join(
      ' '
    )
  }

  const verdicts = { true: 0, false: 0 }
  await fc.assert(fc.asyncProperty(fc.tuple(set, set).map(render), async (query) => {
    const expected = validate(schema, parse(query)).length === 0
    verdicts[expected]++
    return await isValid(query) === expected
  }), seeded({ seed: 1, numRuns: 1500 }))
  t.ok(verdicts.true > 200 && verdicts.false > 200, JSON.stringify(verdicts))
})

await t.test('a document that breaks any other rule gets graphql-js\'s message', async (t) => {
  for (const query of [
    '{ pet { ... on Pair { a } } }',
    '{ pet { ...F } } fragment F on Pet { name } fragment F on Pet { name }',
    '{ pet { ...F } }',
    '{ pet { name } } fragment F on Pet { name }',
    '{ pet { ... on Query { __typename } } }',
    '{ pet { ...F } } fragment F on Pet { mate { ...F } }',
    'query ($a: Pet) { pet { name } }',
    'query ($a: Int, $a: Int) { pet { pick(n: $a) } }',
    '{ pet { pick(n: $a) } }',
    'query ($a: Int) { pet { name } }',
    'query ($a: String) { pet { pick(n: $a) } }',
    'query @nope { pet { name } }',
    '{ pet @skip(if: true) @skip(if: true) { name } }',
    '{ pet @skip { name } }',
    '{ pet(a: 1) { name } }',
    '{ pet { pick(n: 1, n: 1) } }',
    '{ pet { pick(n: "1") } }',
    '{ pet { pick(pair: { a: 1, a: 1 }) } }',
    '{ pet }',
    '{ pet { name } } { pet { name } }',
    'type Other { a: Int }'
  ]) t.equal((await service.resolve({ query })).errors?.[0].message, validate(schema, parse(query))[0].message, query)
})
