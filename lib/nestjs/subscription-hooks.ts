import type { GraphQLObjectType, GraphQLResolveInfo } from 'graphql'
import { andThen, isRecord, type SubscriptionFieldResolvers, UsageError } from '../core/index.js'
import type { DeliverDriverConfig } from './config.js'

type Resolver = (...args: unknown[]) => unknown
type Accepts = SubscriptionFieldResolvers['accepts']
type Filter = (payload: unknown, variables: unknown, context: unknown) => unknown
type ResolverMaps = NonNullable<DeliverDriverConfig['resolvers']>

/** The plugin's own members of a subscription field, which Nest would drop as it builds the schema. */
const HOOKS: readonly string[] = ['authorize', 'accepts', 'initial', 'latest', 'share']

/** Collects the plugin's hooks for the subscription fields while Nest builds the schema. */
export class SubscriptionHooks {
  readonly #given = new Map<string, SubscriptionFieldResolvers>()
  readonly #filters = new Map<string, Filter>()
  #anyFilter = false
  #served: readonly string[] = []

  /**
   * The `subscribe` of a field with `@Subscription({ filter })`. The filter runs as the field's `accepts`, and the
   * source stays as it is. So the filter holds for `deliver` and replays too, and all sources yield a published value
   * in the same turn, however long each subscriber's filter takes.
   *
   * Nest does not say which field a filter is for, and a transform may rename the field. Its name is learned here
   * instead, which is before any of its events runs.
   */
  withFilter (subscribe: Resolver, filter: Filter): Resolver {
    this.#anyFilter = true
    return (root, args, context, info) => {
      const { fieldName } = info as GraphQLResolveInfo
      if (!this.#served.includes(fieldName)) {
        throw new UsageError(
          'FST_GQL_INVALID_SCHEMA',
          `The filter of the subscription "${fieldName}" can't be applied, `
          + 'because the schema that is served has no field of that name. Give @Subscription() the final name.'
        )
      }
      this.#filters.set(fieldName, filter)
      return subscribe(root, args, context, info)
    }
  }

  /** The hooks for the schema that is served, by field. */
  bind (type: GraphQLObjectType | null | undefined): Record<string, SubscriptionFieldResolvers> {
    this.#served = Object.keys(type?.getFields() ?? {})
    const hooks = Object.fromEntries(this.#given)
    for (const name of this.#anyFilter ? this.#served : []) {
      const given = this.#given.get(name)
      hooks[name] = { ...given, accepts: this.#acceptsOf(name, given?.accepts) }
    }
    return hooks
  }

  /** Keeps the plugin's hooks from Nest's option `resolvers`, and returns its maps without them. */
  takeFrom (maps: ResolverMaps): ResolverMaps {
    const strip = (map: Record<string, unknown>): object => {
      const { Subscription, ...others } = map
      const left = Object.entries(Subscription ?? {}).flatMap(([name, field]) => {
        if (!isRecord(field)) return [[name, field]]
        const hooks = Object.entries(field).filter(([key]) => HOOKS.includes(key))
        const rest = Object.entries(field).filter(([key]) => !HOOKS.includes(key))
        if (hooks.length === 0) return [[name, field]]
        this.#given.set(name, { ...this.#given.get(name), ...Object.fromEntries(hooks) })
        return rest.length === 0 ? [] : [[name, Object.fromEntries(rest)]]
      })
      return left.length === 0 ? others : { ...others, Subscription: Object.fromEntries(left) }
    }
    return (Array.isArray(maps) ? maps.map(strip) : strip(maps)) as ResolverMaps
  }

  #acceptsOf (name: string, accepts: Accepts): Accepts {
    return (payload, args, params) => {
      const filter = this.#filters.get(name)
      return andThen(filter === undefined || filter(payload, args, params.state), (passed) => {
        return passed && (accepts === undefined || accepts(payload, args, params))
      })
    }
  }
}
