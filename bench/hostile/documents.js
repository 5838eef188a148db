import { SCALARS } from './app.js'

const times = (count, text) => Array.from({ length: count }, (_, index) => text(index)).join(' ')

/** Fragments that each select `link(next)`, given a spread of the next one. The last selects `end`. */
const chain = (count, type, link, end) =>
  times(count, (n) => `fragment F${n} on ${type} { ${n < count - 1 ? link(`...F${n + 1}`) : end} }`)

/** Each may be refused for a limit. One with `data` may be answered with that instead. */
export const hostile = [
  {
    title: '2,000 repeats of one field',
    query: `{ ${times(2000, () => 'hello')} }`,
    data: { hello: 'world' }
  },
  {
    title: 'The same, with an argument and a selection',
    query: `{ ${times(2000, () => 'user(id: 1) { id name }')} }`,
    data: { user: { id: '1', name: 'User 1' } }
  },
  {
    title: '10,000 fragments, side by side',
    query: `{ ${times(10_000, (n) => `...F${n}`)} } ${times(10_000, (n) => `fragment F${n} on Query { hello }`)}`,
    data: { hello: 'world' }
  },
  {
    title: '10,000 fragments, in a chain',
    query: `{ ...F0 } ${chain(10_000, 'Query', (next) => next, 'hello')}`,
    data: { hello: 'world' }
  },
  {
    title: '30 fragments that each spread the next twice',
    query: `{ ...F0 } ${chain(30, 'Query', (next) => `${next} ${next}`, 'hello')}`,
    data: { hello: 'world' }
  },
  {
    title: 'The same, under two aliases',
    query: `{ viewer { ...F0 } } ${chain(30, 'User', (next) => `a: manager { ${next} } b: manager { ${next} }`, 'id')}`
  },
  { title: '50,000 open brackets', query: `{ echo(value: ${'['.repeat(50_000)}` },
  { title: '50,000 open inline fragments', query: `{ ${'...{'.repeat(50_000)}` },
  {
    title: 'A cyclic list query, 20 deep',
    query: `{ viewer { ${'friends { '.repeat(20)}id${' }'.repeat(20)} } }`,
    within: 2000
  }
].map((document) => ({ within: 250, ...document }))

const aliases = Array.from({ length: 1000 }, (_, index) => `a${index}`)

/** The same for a server with `incrementalDelivery`. A refusal may come in the last part, after others with data. */
export const incremental = [
  {
    title: '10,000 deferred fragments',
    query: `{ ${times(10_000, () => '... @defer { hello }')} }`
  },
  {
    title: '1,000 of them, the most allowed, each with its own field',
    query: `{ ${aliases.map((alias) => `... @defer { viewer { ${alias}: id } }`).join(' ')} }`,
    data: { viewer: Object.fromEntries(aliases.map((alias) => [alias, '0'])) }
  },
  {
    title: '500 deferred fragments inside 500 nested ones',
    query: `{ ${'... @defer { '.repeat(500)}${times(500, () => '... @defer { hello }')}${' }'.repeat(500)} }`,
    data: { hello: 'world' }
  },
  {
    title: 'The cyclic list query, deferred at each level',
    query: `{ viewer { ${'... @defer { friends { '.repeat(20)}id${' }'.repeat(40)} } }`,
    within: 2000
  },
  {
    title: 'The cyclic list query, streamed at each level',
    query: `{ viewer { ${'friends @stream { '.repeat(20)}id${' }'.repeat(20)} } }`,
    within: 2000
  }
].map((document) => ({ within: 250, ...document }))

/**
 * A document as Relay writes them: a fragment for each component, which selects `id`, `__typename` and some fields
 * that others select too, and spreads its children's. With `flat`, all are on one object, where every pair must be able
 * to merge.
 */
export function relayDocument (name, fragments, fields, flat) {
  const CHILDREN = 4
  let left = fields - 1
  const definitions = Array.from({ length: fragments }, (_, index) => {
    const selections = ['id', '__typename']
    const spreads = []
    for (let child = index * CHILDREN + 1; child <= (index + 1) * CHILDREN && child < fragments; child++) {
      if (flat || child % 2 === 0) spreads.push(`...Component${child}_user`)
      else selections.push(`manager { ...Component${child}_user }`)
    }
    const share = Math.round(left / (fragments - index))
    while (selections.length < share) selections.push(`detail${(index + selections.length) % SCALARS}`)
    left -= selections.length
    return `fragment Component${index}_user on User {\n  ${[...selections, ...spreads].join('\n  ')}\n}`
  })
  return [`query ${name} { viewer { ...Component0_user } }`, ...definitions].join('\n\n')
}
