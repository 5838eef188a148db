import type { ResolverDecoratorHost } from '@nestjs/graphql'
import type { GraphQLObjectType } from 'graphql'
import type { DeliverDriverConfig } from './config.js'

type Resolver = (...args: unknown[]) => unknown
type Decorator = Parameters<ResolverDecoratorHost['setDecorator']>[0]

/** As the root value of a call of Nest's `subscribe`, this skips the guards and the method. */
const REGISTER_ONLY = Symbol('register the context')

/**
 * From @nestjs/graphql 14, the `resolve` of `@Subscription({ resolve })` refuses a context object that has not been
 * through the field's `subscribe`. With `eventState`, an event's context is a view of the subscriber's, and so another
 * object. This passes each view through `subscribe` first. Events run only for subscribers whom the guards let in.
 */
export class ViewRegistration {
  /** Nest's own `subscribe`, for each field that has a `resolve`. */
  readonly #subscribes = new Map<string, Resolver>()

  /** The options with which Nest is to build the schema. */
  prepare (config: DeliverDriverConfig, host: ResolverDecoratorHost | undefined): DeliverDriverConfig {
    if (config.eventState === undefined || host === undefined) return config
    const previous = host.getDecorator() as Decorator
    host.setDecorator((handler) => {
      const decorated = previous?.(handler) ?? handler
      return (...args) => args[0] === REGISTER_ONLY ? undefined : decorated(...args)
    })
    return {
      ...config,
      // Nest calls this as soon as it has decorated the handlers.
      transformResolvers: (discovered) => {
        host.setDecorator(previous)
        for (const map of [discovered].flat()) {
          const handlers = (map.Subscription ?? {}) as Record<string, { subscribe: Resolver, resolve?: Resolver }>
          for (const [name, { subscribe, resolve }] of Object.entries(handlers)) {
            if (resolve !== undefined) this.#subscribes.set(name, subscribe)
          }
        }
        return config.transformResolvers?.(discovered) ?? discovered
      }
    }
  }

  /** The resolvers that take the place of the schema's, which itself keeps Nest's check. */
  resolversOf (type: GraphQLObjectType | null | undefined): Array<[field: string, Resolver]> {
    return [...this.#subscribes].flatMap(([name, subscribe]) => {
      const resolve = type?.getFields()[name]?.resolve as Resolver | undefined
      if (resolve === undefined) return []
      return [[name, async (payload, ...rest) => {
        await subscribe(REGISTER_ONLY, ...rest)
        return resolve(payload, ...rest)
      }]]
    })
  }
}
