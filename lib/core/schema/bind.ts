import {
  type GraphQLDirective,
  type GraphQLField,
  type GraphQLNamedType,
  type GraphQLObjectType,
  GraphQLSchema,
  isAbstractType,
  isInputObjectType,
  isLeafType,
  isObjectType
} from 'graphql'
import { checkOptions, isRecord } from '../support/check.js'
import { isPlainObject } from '../support/data.js'
import { UsageError } from '../support/errors.js'
import { describe, didYouMean } from '../support/describe.js'
import { assertValid, buildFromSDL, invalidResolvers, type ResolverMap } from './build.js'

export type Callable = (...args: unknown[]) => unknown
export type Field = GraphQLField<unknown, unknown>

const HOOKS = ['resolve', 'subscribe', 'authorize', 'accepts', 'initial'] as const
export type Hooks = Partial<Record<typeof HOOKS[number], Callable>> & {
  latest?: { readonly interval: number }
  share?: false
}

const FOREIGN_SCHEMA = 'The schema was built with another copy of "graphql" than this package uses. '
  + 'Find the copies with "npm ls graphql", and keep one. If there is only one, then its ES module and CommonJS builds '
  + 'are both loaded, as under Vitest. There, set "resolve.alias" to '
  + '[{ find: /^graphql$/, replacement: "graphql/index.js" }].'

/** A schema and its resolvers. The `GraphQLSchema` itself is never changed, since it may be the application's. */
export class BoundSchema {
  readonly schema: GraphQLSchema
  /** True for an existing `GraphQLSchema`, whose resolvers take `(parent, args, context, info)`. False for SDL. */
  readonly native: boolean
  readonly #fields = new Map<Field, Hooks>()
  readonly #typeTests = new Map<GraphQLNamedType, Callable>()

  /** `directives` are added to the schema, in place of any that it has under their names. */
  constructor (given: unknown, resolvers: ResolverMap = {}, directives: readonly GraphQLDirective[] = []) {
    if (!(given instanceof GraphQLSchema) && typeof (given as Partial<GraphQLSchema>).getTypeMap === 'function') {
      throw new UsageError('FST_GQL_FOREIGN_GRAPHQL', FOREIGN_SCHEMA)
    }
    this.native = given instanceof GraphQLSchema
    this.schema = given instanceof GraphQLSchema ? given : buildFromSDL(given, resolvers)
    assertValid(this.schema)
    if (directives.length > 0) this.schema = withDirectives(this.schema, directives)
    for (const [name, members] of Object.entries(resolvers)) {
      if (members !== undefined) this.#bindType(name, members)
    }
    for (const field of Object.values(this.schema.getSubscriptionType()?.getFields() ?? {})) {
      refuseSubscribeOnly(this.hooksOf(field).resolve, `the resolver of the subscription field ${field.name}`)
    }
  }

  /** A field's functions. Those from the option `resolvers` take the place of the schema's own. */
  hooksOf (field: Field): Hooks {
    return { resolve: field.resolve as Callable, subscribe: field.subscribe as Callable, ...this.#fields.get(field) }
  }

  /** The `__resolveType` of an interface or a union, or the `__isTypeOf` of an object type. */
  typeTestOf (type: GraphQLNamedType): Callable | undefined {
    const own = type as { resolveType?: Callable | null, isTypeOf?: Callable | null }
    return this.#typeTests.get(type) ?? own.resolveType ?? own.isTypeOf ?? undefined
  }

  #bindType (name: string, members: unknown): void {
    const type = name.startsWith('__') ? undefined : this.schema.getType(name)
    if (type == null) {
      const names = Object.keys(this.schema.getTypeMap()).filter((known) => !known.startsWith('__'))
      const message = `"resolvers" expects a type of the schema, got "${name}".${didYouMean(name, names)}`
      throw new UsageError('FST_GQL_UNKNOWN_TYPE', message)
    }
    if (!isRecord(members)) throw invalid(name, 'an object', members)
    if (isInputObjectType(type)) throw invalidResolvers(`has ${name}, but an input type has no resolvers.`)
    if (isLeafType(type)) {
      if (!this.native || members === (type as unknown)) return
      throw invalidResolvers(`cannot change ${name} in a ready GraphQLSchema. Define it where the schema is built.`)
    }

    const test = isAbstractType(type) ? '__resolveType' : '__isTypeOf'
    const known = isObjectType(type) ? [...Object.keys(type.getFields()), test] : [test]
    // An instance of a class keeps its methods on its prototype, and may have members of its own for other uses.
    const names = isPlainObject(members) ? Object.keys(members) : known.filter((key) => !(key in Object.prototype))
    for (const key of names) {
      if (members[key] === undefined) continue
      if (!known.includes(key)) {
        const expected = isObjectType(type) ? `a field of ${name}` : `only __resolveType on the abstract type ${name}`
        const message = `"resolvers" expects ${expected}, got "${key}".${didYouMean(key, known)}`
        throw new UsageError('FST_GQL_UNKNOWN_FIELD', message)
      }
      if (key === test) this.#typeTests.set(type, methodOf(members, key, name))
      else this.#bindField(type as GraphQLObjectType, key, members)
    }
  }

  #bindField (type: GraphQLObjectType, name: string, members: Record<string, unknown>): void {
    const given = members[name]
    const where = `${type.name}.${name}`
    const hooks: Hooks = {}
    if (isRecord(given)) {
      const isSubscription = type === this.schema.getSubscriptionType()
      const known: readonly string[] = isSubscription ? [...HOOKS, 'latest', 'share'] : ['resolve']
      const unknown = isPlainObject(given) ? Object.keys(given).find((key) => !known.includes(key)) : undefined
      if (unknown !== undefined) {
        const hint = didYouMean(unknown, known)
        throw invalidResolvers(`expects ${where} to have only ${known.join(', ')}, got "${unknown}".${hint}`)
      }
      for (const key of HOOKS) {
        if (given[key] !== undefined) hooks[key] = methodOf(given, key, where)
      }
      if (given.share === false) hooks.share = false
      else if ((given.share ?? true) !== true) throw invalid(`${where}.share`, 'true or false', given.share)
      if (given.latest !== undefined && given.latest !== false) hooks.latest = readLatest(given.latest, where)
    } else {
      hooks.resolve = methodOf(members, name, type.name)
    }
    this.#fields.set(type.getFields()[name], hooks)
  }
}

/** A copy of the schema with more directives. It has the very same type objects, so resolvers keep working. */
function withDirectives (schema: GraphQLSchema, added: readonly GraphQLDirective[]): GraphQLSchema {
  const kept = schema.getDirectives().filter(({ name }) => !added.some((directive) => directive.name === name))
  return new GraphQLSchema({ ...schema.toConfig(), directives: [...kept, ...added] })
}

const subscribeOnly = new WeakMap<object, string>()

/** Makes start-up refuse `subscribe` as any function of a field but its `subscribe`. `name` is its exported name. */
export function markSubscribeOnly (name: string, subscribe: object): void {
  subscribeOnly.set(subscribe, name)
}

function refuseSubscribeOnly (given: object | undefined, where: string): void {
  const name = given && subscribeOnly.get(given)
  if (name === undefined) return
  const message = `${name} is given as ${where}, but it stands for a field's "subscribe". Write { subscribe: ${name} }.`
  throw new UsageError('FST_GQL_INVALID_RESOLVER', message)
}

function invalid (where: string, expected: string, value: unknown): UsageError {
  return invalidResolvers(`expects ${where} to be ${expected}, got ${describe(value)}.`)
}

function readLatest (given: unknown, where: string): Hooks['latest'] {
  if (given === true) return { interval: 0 }
  if (!isRecord(given)) throw invalid(`${where}.latest`, 'true, false or { interval }', given)
  const isDelay = (value: unknown): boolean => typeof value === 'number' && value >= 0 && value < 2 ** 31
  checkOptions(`${where}.latest`, given, { interval: ['a number of milliseconds', isDelay] })
  return { interval: given.interval as number | undefined ?? 0 }
}

function methodOf (owner: Record<string, unknown>, key: string, where: string): Callable {
  const method = owner[key]
  if (typeof method !== 'function') throw invalid(`${where}.${key}`, 'a function', method)
  if (key !== 'subscribe') refuseSubscribeOnly(method, `${where}.${key}`)
  return method.bind(owner) as Callable
}
