/* eslint-disable @typescript-eslint/no-explicit-any -- Without generated types, parents and arguments are untyped. */
import type { GraphQLScalarType } from 'graphql'
import type { FieldParams } from './field-params.js'
import type { MaybePromise } from '../support/types.js'

/** Gives a field's value, or a promise of it. What other servers call the context is `params.state`. */
export type FieldResolver<Parent = any, Args = any, Value = unknown>
  = (parent: Parent, args: Args, params: FieldParams) => Value

/**
 * The functions and settings of one field of the subscription type. All are optional: a field without any gets its
 * events from `deliver`.
 *
 * @example
 * const posted = {
 *   authorize: ({ room }, { state }) => state.user.rooms.includes(room),
 *   accepts: (event, _args, { state }) => event.posted.authorId !== state.user.id
 * }
 */
export interface SubscriptionFieldResolvers<Parent = any, Args = any, Value = unknown> {
  /**
   * Gives the field's value for one event. Its parent is the event's subscription object.
   * @default The subscription object's property or method with the field's name.
   */
  resolve?: FieldResolver<Parent, Args, Value>
  /**
   * Decides whether a client may subscribe. It runs first, also on a resume. Anything but `true` refuses.
   * @example authorize: ({ room }, { state }) => state.user.rooms.includes(room)
   */
  authorize?: (args: Args, params: FieldParams) => MaybePromise<boolean>
  /**
   * Decides whether a subscriber gets an event. A falsy answer skips the event. So does a throw, which is logged.
   * @example accepts: ({ posted }, _args, { state }) => posted.authorId !== state.user.id
   */
  accepts?: (subscriptionObject: Parent, args: Args, params: FieldParams) => unknown
  /**
   * Gives the subscription object for a first result, such as the current value, which only this subscriber gets.
   * @example initial: async ({ symbol }) => ({ price: await priceOf(symbol) })
   */
  initial?: (args: Args, params: FieldParams) => MaybePromise<Parent>
  /**
   * Says that only the newest event matters, as for a price. A subscriber that is behind skips the older ones.
   * @default false
   */
  latest?: boolean | {
    /**
     * The least time between two results for one subscriber, in milliseconds.
     * @default 0
     */
    readonly interval?: number
  }
  /**
   * `false` runs this field's events as graphql-js would: once for each subscriber, on the real state, in the async
   * context of its request, and without `eventState`.
   * @default true
   */
  share?: boolean
  /** As in graphql-js: gives an async iterable, each value of which is an event for this subscriber alone. */
  subscribe?: (parent: any, args: Args, params: FieldParams) => MaybePromise<AsyncIterable<Parent>>
}

type EnumValue = string | number | bigint | boolean | symbol | null | undefined
type Member = FieldResolver | SubscriptionFieldResolvers | EnumValue

/**
 * The option `resolvers`. Under each type's name it has that type's field resolvers, a custom scalar, or an enum's
 * internal values. A name that the schema lacks stops start-up.
 *
 * @example
 * const resolvers = {
 *   Book: { century: (book) => Math.ceil(book.year / 100) },
 *   DateTime: DateTimeResolver,
 *   Span: { HOUR: 3_600_000, DAY: 86_400_000 }
 * }
 */
export type Resolvers = Record<string, Record<string, Member> | GraphQLScalarType | object | undefined>
