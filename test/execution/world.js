// A schema whose every value, failure and delay follows from a seed and its place, so that two executors meet the same.
import { buildSchema, getNullableType, GraphQLError, isAbstractType, isLeafType, isListType } from 'graphql'

const FIELDS = `
  id: ID!  name: String  title: String!  count: Int  ratio: Float!  done: Boolean  colour: Colour
  tags: [String!]  grid: [[Int]!]  echo(n: Int! = 7, text: String, filter: Filter = { limit: 2 }): String
  next: Node  owner: Node!  thing: Thing  children: [Node!]!  friends: [Thing]  rows: [[ByResolver!]]  peer: ByProperty`
const OBJECTS = ['ByResolver', 'ByProperty', 'ByMethod']

export const typeDefs = `
  enum Colour { RED GREEN }
  input Filter { limit: Int! = 1  colours: [Colour!]  or: Filter }
  interface Node { ${FIELDS} }
  union Thing = ${OBJECTS.join(' | ')}
  ${OBJECTS.map((name) => `type ${name} implements Node { ${FIELDS} }`).join('\n')}
  type Query { ${FIELDS} }
  type Mutation { ${FIELDS} }`

/** The same schema as graphql-js runs it. */
export const schema = buildSchema(typeDefs)
const fields = Object.values(schema.getQueryType().getFields())

function hash (text) {
  let sum = 2166136261
  for (let at = 0; at < text.length; at++) sum = Math.imul(sum ^ text.charCodeAt(at), 16777619)
  return (Math.imul(sum ^ (sum >>> 15), 2246822507) >>> 8) / 2 ** 24
}

const LEAVES = {
  ID: ['a', 7],
  String: ['text', '', 1, true],
  Int: [0, -3, '4', true],
  Float: [1.5, 2, '2.5'],
  Boolean: [true, false, 1],
  Colour: ['RED', 'GREEN']
}
const MISFITS = { ID: 1.5, String: NaN, Int: 2 ** 31, Float: Infinity, Boolean: 'yes', Colour: 'BLUE' }

export class World {
  #waiting = []

  /** `timing` is `turns`, where promises settle one at a time, or `ticks`, where they race within a few microtasks. */
  constructor ({ seed, failing, waiting, timing }) {
    Object.assign(this, { seed, failing, waiting, timing })
  }

  #roll (what, place) {
    return hash(`${what} ${this.seed} ${place}`)
  }

  #pick (what, place, choices) {
    return choices[Math.floor(this.#roll(what, place) * choices.length)]
  }

  /** What `make` gives, now or as a promise. */
  answer (place, make) {
    if (this.#roll('waits', place) >= this.waiting) return make()
    const delay = this.#roll('delay', place)
    if (this.timing === 'turns') return new Promise((resolve) => this.#waiting.push({ delay, resolve })).then(make)
    let promise = Promise.resolve()
    for (let ticks = 1; ticks < delay * 6; ticks++) promise = promise.then()
    return promise.then(make)
  }

  /** Settles every promise, each after all that followed from the one before. */
  async drain () {
    do {
      this.#waiting.sort((a, b) => a.delay - b.delay).shift()?.resolve()
      await null
      await new Promise((resolve) => process.nextTick(resolve))
    } while (this.#waiting.length > 0)
  }

  field (parent, { name, type }, args) {
    const place = `${parent.place}.${name}`
    return this.answer(place, () =>
      name === 'echo' && args !== undefined ? JSON.stringify(args) : this.#value(place, type))
  }

  #value (place, wrapped, isItem) {
    const type = getNullableType(wrapped)
    if (this.#roll('fails', place) < this.failing) {
      const failure = this.#pick('how', place, [
        'null',
        'undefined',
        'returned',
        'misfit',
        ...(isItem ? [] : ['thrown', 'coded', 'string'])
      ])
      if (failure === 'thrown') throw new Error(`Thrown at ${place}`)
      if (failure === 'coded') throw new GraphQLError(`Coded at ${place}`, { extensions: { code: 'CODED' } })
      if (failure === 'string') throw place
      if (failure === 'returned') return new Error(`Returned at ${place}`)
      if (failure === 'misfit' && isLeafType(type)) return MISFITS[type.name]
      if (failure === 'misfit' && isListType(type)) return 'no list'
      if (failure === 'misfit' && isAbstractType(type)) {
        return this.object(this.#pick('type', place, ['Query', 'Colour', 'Nothing']), place)
      }
      return failure === 'null' ? null : undefined
    }
    if (isLeafType(type)) return this.#pick('leaf', place, LEAVES[type.name])
    if (!isListType(type)) {
      return this.object(isAbstractType(type) ? this.#pick('type', place, OBJECTS) : type.name, place)
    }
    const items = Array.from({ length: this.#pick('length', place, [0, 1, 2, 2, 3]) }, (_, index) => {
      const at = `${place}.${index}`
      return this.answer(at, () => this.#value(at, type.ofType, this.#roll('waits', at) >= this.waiting))
    })
    return this.#roll('iterator', place) < 0.2 ? items.values() : items
  }

  object (typeName, place) {
    return Object.assign(Object.create(prototypes[typeName] ?? null), { typeName, place, world: this })
  }
}

const prototypes = { ByProperty: {}, ByMethod: {} }
const byResolver = {}
for (const field of fields) {
  byResolver[field.name] = (parent, args) => parent.world.field(parent, field, args)
  prototypes.ByMethod[field.name] = function (args) { return this.world.field(this, field, args) }
  Object.defineProperty(prototypes.ByProperty, field.name, { get () { return this.world.field(this, field) } })
}

const __resolveType = ({ world, place, typeName }) => world.answer(`type of ${place}`, () => typeName)
const __isTypeOf = ({ world, place }) =>
  world.answer(`test of ${place}`, () => hash(`${world.seed} ${place}`) >= world.failing / 2)

export const resolvers = {
  Query: byResolver,
  Mutation: byResolver,
  ByResolver: byResolver,
  ByMethod: { __isTypeOf },
  Node: { __resolveType },
  Thing: { __resolveType }
}

for (const name of ['Query', 'Mutation', 'ByResolver']) {
  for (const field of Object.values(schema.getType(name).getFields())) field.resolve = byResolver[field.name]
}
schema.getType('ByMethod').isTypeOf = __isTypeOf
schema.getType('Node').resolveType = schema.getType('Thing').resolveType = __resolveType
