// Generated states and generated ways to use them, for deep-property.test.js. A state is generated as a recipe, so
// that the service and graphql-js can each be given a copy of their own.
import fc from 'fast-check'

const KEYS = ['a', 'b', '0']
const NODES = 4

class Model {}

class Account {
  #b
  get b () { return this.#b }
  set b (value) { this.#b = value }
  method () { return this.#b }
}

function method () {
  return this.a
}

function withAccessor () {
  let b
  return { get b () { return b }, set b (value) { b = value } }
}

/** A proxy that answers for members which it does not list, as the rows of some ORMs do. */
function withHiddenMembers () {
  const hidden = {}
  return new Proxy({}, { get: (_, key) => hidden[key], set: (_, key, value) => Reflect.set(hidden, key, value) })
}

/** An empty object of each kind. Frozen ones are frozen once they are filled. */
const PLAIN_KINDS = {
  plain: () => ({}),
  frozen: () => ({}),
  bare: () => Object.create(null),
  array: () => [],
  frozenArray: () => []
}
const KINDS = {
  ...PLAIN_KINDS,
  model: () => new Model(),
  frozenModel: () => new Model(),
  account: () => new Account(),
  accessor: withAccessor,
  ownMethod: () => ({ method }),
  inherited: () => Object.create({ a: 'inherited' }),
  proxy: withHiddenMembers
}

/** Objects that several subscribers' states hold. They are frozen, since a write would depend on who runs first. */
const CONSTANTS = [Object.freeze({ a: 1, b: Object.freeze([1]) }), Object.freeze({ a: 1, b: 2 })]

const valueOf = ({ node, constant, primitive }, nodes) => nodes[node] ?? CONSTANTS[constant] ?? primitive

function put (target, key, value, nodes) {
  const name = Array.isArray(target) ? KEYS.indexOf(key) : key
  if (value === null) Reflect.deleteProperty(target, name)
  else Reflect.set(target, name, valueOf(value, nodes))
}

/** The state of one subscriber: the scene's template with that subscriber's edits. `change` edits it later. */
export function buildState (template, { tenant, edits, otherKind }) {
  const kinds = template.nodes.map(({ kind }, at) => otherKind?.node === at ? otherKind.kind : kind)
  const nodes = kinds.map((kind) => KINDS[kind]())
  const state = { tenant }
  const change = ({ node, key, value }) => node === NODES
    ? put(state, key === 'b' ? 'req' : 'user', value, nodes)
    : put(nodes[node], key, value, nodes)
  for (const [node, { members }] of template.nodes.entries()) {
    for (const [at, value] of members.entries()) change({ node, key: KEYS[at], value })
  }
  Object.assign(state, { user: nodes[0], req: nodes[template.req], other: nodes[template.other] })
  edits.forEach(change)
  for (const [at, kind] of kinds.entries()) if (kind.startsWith('frozen')) Object.freeze(nodes[at])
  return { state, change }
}

export const isObject = (value) => typeof value === 'object' && value !== null
export const follow = (start, keys) => keys.reduce((value, key) => value?.[key], start)

/** Says what a value is, and reads nothing of an object. */
export const label = (value) => Object.is(value, -0) ? '-0' : Object(value) === value ? typeof value : String(value)

/** Plain data with all that a value holds, to a depth that ends cycles. */
export function snapshot (value, depth = 3) {
  if (!isObject(value) || depth === 0) return label(value)
  if (typeof value.toJSON === 'function') return snapshot(value.toJSON(), depth)
  if (Array.isArray(value)) return Array.from(value, (item) => snapshot(item, depth - 1))
  return Object.keys(value).map((key) => [key, snapshot(value[key], depth - 1)])
}

const READS = {
  value: (value) => value,
  truthy: (value) => !value,
  isArray: (value) => Array.isArray(value),
  instanceOf: (value) => `${value instanceof Model} ${value instanceof Account} ${value instanceof Object}`,
  has: (value) => 'a' in value,
  hasOwn: (value) => Object.hasOwn(value, 'b'),
  length: (value) => value.length,
  includes: (value) => value.includes(1),
  some: (value) => value.some((item) => item?.a === 1),
  map: (value) => value.map(label).join(),
  iterate: (value) => [...value].map(label).join(),
  concat: (value) => [].concat(value).map(label).join(),
  last: (value) => value.at(-1),
  branch: (value) => value.a ? value.b?.a : value[0],
  keys: (value) => Object.keys(value).join(),
  ownKeys: (value) => Reflect.ownKeys(value).join(),
  spread: (value) => ({ ...value }).a,
  descriptor: (value) => Object.getOwnPropertyDescriptor(value, 'a')?.value?.a,
  derived: (value) => Object.create(value).a,
  json: (value) => JSON.stringify(value),
  method: (value) => value.method()
}
/** A view is not its object, so these need states in which every object is reached as a view. */
const COMPARISONS = {
  same: (value, second) => value === second,
  among: (value, second) => value.indexOf(second),
  distinct: (value, second) => new Set([value, value?.a, second, second?.b]).size
}
const WRITES = {
  set: (value) => { value.a = 'written' },
  count: (value) => value.b = (typeof value.b === 'number' ? value.b : 0) + 1,
  delete: (value) => delete value.a,
  push: (value) => value.push(1),
  reverse: (value) => value.reverse()
}
const USES = { ...READS, ...COMPARISONS, ...WRITES }

/** Uses a value that was taken from the context as the step says, and tells what came of it. */
export function use ({ how, second }, value, context) {
  try {
    return label(USES[how](value, how in COMPARISONS ? follow(context, second) : undefined))
  } catch (error) {
    return error.name
  }
}

/** The arbitraries for states of every kind, or with `onlyPlain` for those in which identity can be compared. */
export function arbitraries (onlyPlain) {
  const key = fc.constantFrom('a', ...KEYS)
  const node = fc.nat(NODES - 1)
  const kind = fc.oneof(
    fc.constantFrom('plain', 'plain', 'frozen', 'array'),
    fc.constantFrom(...Object.keys(onlyPlain ? PLAIN_KINDS : KINDS))
  )
  const value = fc.oneof(
    { weight: 5, arbitrary: fc.record({ node }) },
    { weight: 4, arbitrary: fc.record({ primitive: fc.constantFrom(1, 1, 2, 0, -0, NaN, '1', null, undefined) }) },
    { weight: 1, arbitrary: fc.record({ constant: fc.nat(CONSTANTS.length - 1) }) },
    { weight: 1, arbitrary: fc.constant(null) }
  )
  const edit = fc.record({ node: fc.oneof(fc.constant(0), fc.nat(NODES)), key, value })
  const members = fc.array(value, { minLength: KEYS.length, maxLength: KEYS.length })
  const root = fc.constantFrom('user', 'user', 'user', 'user', 'user', 'req', 'req', onlyPlain ? 'req' : 'other')
  const path = fc.tuple(root, fc.array(key, { maxLength: 3 })).map(([first, rest]) => [first, ...rest])
  const reads = fc.oneof(
    fc.constantFrom('value', 'value', 'truthy', 'branch'),
    fc.constantFrom(...Object.keys(READS)),
    fc.constantFrom(...(onlyPlain ? Object.keys(COMPARISONS) : ['value']))
  )
  return {
    edit,
    read: fc.record({ how: reads, path, second: path }),
    write: fc.record({ how: fc.constantFrom(...Object.keys(WRITES)), path }),
    deep: onlyPlain
      ? fc.constant(['user', 'req'])
      : fc.constantFrom(['user'], ['user', 'req'], ['user', 'req.a'], ['user.a.b', 'user.b', 'req.0']),
    template: fc.record({
      nodes: fc.array(fc.record({ kind, members }), { minLength: NODES, maxLength: NODES }),
      req: node,
      other: node
    }),
    // Subscribers differ from the template in little, so that a single missed read would let two of them share.
    subscribers: fc.array(fc.record({
      tenant: fc.constantFrom('north', 'north', 'south'),
      edits: fc.array(edit, { maxLength: 2 }),
      otherKind: fc.oneof(fc.constant(null), fc.constant(null), fc.record({ node, kind }))
    }), { minLength: 3, maxLength: 9 })
  }
}
