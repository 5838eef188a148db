// Documents and data that follow from a seed, so that two executors meet the same.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { deferred } from '../support/server.js'

const TYPES = {
  a: 'Int', b: 'String', must: 'Int!', slow: 'Int', numbers: '[Int]', strict: '[Int!]!', grid: '[[Int]]',
  next: 'Node', owner: 'Node!', nodes: '[Node]', children: '[Node!]', many: '[Node]'
}
const FIELDS = Object.entries(TYPES).map(([name, type]) => `${name}: ${type}`).join(' ')

export const typeDefs = `
  interface Node { ${FIELDS} }
  type Left implements Node { ${FIELDS} }
  type Right implements Node { ${FIELDS} }
  type Query { root: Node }
  type Mutation { root: Node }`

/** More objects than it takes for a selection to be compiled. */
const MANY = 70

/** A number from 0 to 1 that depends only on `text`. */
function roll (text) {
  let sum = 0
  for (let at = 0; at < text.length; at++) {
    sum = Math.imul(sum + text.charCodeAt(at), 0x9e3779b1)
    sum ^= sum >>> 15
  }
  return (sum >>> 0) / 2 ** 32
}

export function randomRequest (seed) {
  let count = 0
  const chance = (odds) => roll(`${seed} ${count++} document`) < odds
  const pick = (...choices) => choices[Math.floor(roll(`${seed} ${count++} document`) * choices.length)]
  const condition = () => pick('true', 'false', '$yes', '$no', '$absent')
  const fragments = []

  function directive (name, ...args) {
    if (chance(0.2)) args.push(`if: ${condition()}`)
    // Now and then a label is repeated, or two streams meet, which validation must refuse.
    if (chance(0.6)) args.push(`label: "${chance(0.02) ? 'same' : count}"`)
    return args.length === 0 ? `@${name}` : `@${name}(${args})`
  }

  function field (depth) {
    const name = depth > 0 && chance(0.55)
      ? pick('next', 'next', 'owner', 'nodes', 'children')
      : pick('a', 'a', 'b', 'must', 'must', 'slow', 'numbers', 'strict', 'grid', '__typename')
    const type = TYPES[name] ?? ''
    const below = type.includes('Node') ? selections(depth - 1) : ''
    if (!chance(type.startsWith('[') ? 0.5 : 0.002)) return `${name} ${below}`
    const initialCount = pick([], [], ['initialCount: 1'], ['initialCount: 2'], ['initialCount: $one'])
    return `${chance(0.03) ? '' : `s${count}:`} ${name} ${directive('stream', ...initialCount)} ${below}`
  }

  function selection (depth, nesting) {
    if (nesting === 0 || chance(0.55)) return field(depth)
    const directives = `${chance(0.7) ? directive('defer') : ''} `
      + `${chance(0.08) ? `@skip(if: ${pick('$yes', '$no')})` : ''}`
    const known = fragments.filter((fragment) => fragment.depth <= depth)
    if (known.length > 0 && chance(0.3)) return `...${pick(...known).name} ${directives}`
    const body = selections(depth, nesting - 1)
    if (chance(0.7)) return `... ${pick('', '', '', 'on Node')} ${directives} ${body}`
    const name = `F${count}`
    fragments.push({ name, depth, text: `fragment ${name} on Node { ... on ${pick('Node', 'Node', 'Left')} ${body} }` })
    return `...${name} ${directives}`
  }

  function selections (depth, nesting = 2) {
    return `{ ${Array.from({ length: pick(1, 2, 2, 3) }, () => selection(depth, nesting)).join(' ')} }`
  }

  const type = chance(0.15) ? 'mutation' : 'query'
  const root = () => chance(0.04) ? `root { many ${selections(1)} }` : `root ${selections(2)}`
  const second = pick('', '', 'other:')
  const body = chance(type === 'query' ? 0.3 : 0.05)
    ? `${root()} ... ${directive('defer')} { ${second} ${root()} }`
    : root()
  const text = `{ ${body} } ${fragments.map((fragment) => fragment.text).join(' ')}`
  const declared = ['$yes: Boolean!', '$no: Boolean!', '$absent: Boolean', '$one: Int!']
    .filter((definition) => text.includes(definition.split(':')[0]))
  return {
    query: `${type} ${declared.length > 0 ? `(${declared})` : ''} ${text}`,
    variables: { yes: true, no: false, one: 1 }
  }
}

/** The data of one run. Its fields named `slow` wait for `gate`. */
export class RandomData {
  gate = deferred()
  /** How many of its values are being waited for, `slow` aside. */
  busy = 0
  /** How many of its generators have started and not ended. */
  openGenerators = 0
  /** The fields that were resolved, each with how often. */
  calls = new Map()

  /** `failing` and `waiting` are the shares of values that fail and that come later. */
  constructor (seed, { failing, waiting }) {
    Object.assign(this, { seed, failing, waiting })
  }

  root () {
    return this.#answer('Node', 'root')
  }

  #roll (what, place) {
    return roll(`${this.seed} ${place} ${what}`)
  }

  async #wait (place) {
    this.busy++
    for (let turns = Math.floor(this.#roll('delay', place) * 3); turns > 0; turns--) await nextTurn()
    this.busy--
  }

  #answer (type, place) {
    if (this.#roll('waits', place) >= this.waiting) return this.#value(type, place)
    const promise = this.#wait(place).then(() => this.#value(type, place))
    // The reference leaves the promises of a list unwatched until it reaches them.
    promise.catch(() => {})
    return promise
  }

  #value (type, place) {
    const luck = this.#roll('fails', place)
    if (luck < this.failing) return luck < this.failing / 3 ? null : new Error(`Failed at ${place}`)
    const nullable = type.replace(/!$/, '')
    if (nullable.startsWith('[')) return this.#list(nullable.slice(1, -1), place)
    if (nullable !== 'Node') return nullable === 'Int' ? Math.floor(luck * 100) : place
    const object = { __typename: this.#roll('type', place) < 0.6 ? 'Left' : 'Right' }
    for (const [name, fieldType] of Object.entries(TYPES)) {
      object[name] = () => {
        const own = `${place}.${name}`
        this.calls.set(own, (this.calls.get(own) ?? 0) + 1)
        return name === 'slow' ? this.gate.then(() => 1) : this.#answer(fieldType, own)
      }
    }
    return object
  }

  #list (itemType, place) {
    const length = place === 'root.many' ? MANY : Math.floor(this.#roll('length', place) * 4)
    const places = Array.from({ length }, (_, index) => `${place}.${index}`)
    const kind = this.#roll('kind', place)
    if (kind < 0.4 * Math.sign(this.waiting)) return this.#generate(itemType, place, places)
    const items = places.map((own) => this.#answer(itemType, own))
    return kind < 0.85 ? items : items.values()
  }

  async * #generate (itemType, place, places) {
    this.openGenerators++
    try {
      for (const own of places) {
        await this.#wait(own)
        yield this.#value(itemType, own)
      }
      if (this.#roll('breaks', place) < this.failing) throw new Error(`Failed at ${place}`)
    } finally {
      this.openGenerators--
    }
  }
}
