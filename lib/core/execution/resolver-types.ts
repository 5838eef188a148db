/* eslint-disable @typescript-eslint/no-explicit-any -- Without generated types, parents and arguments are untyped. */
import type { GraphQLScalarType } from 'graphql'
import type { FieldParams } from './field-params.js'
import type { MaybePromise } from '../support/types.js'

export type FieldResolver<Parent = any, Args = any, Value = unknown>
  = (parent: Parent, args: Args, params: FieldParams) => Value

/** A field of the subscription type, in its long form. */
export interface SubscriptionFieldResolvers<Parent = any, Args = any, Value = unknown> {
  /** The field's value, for one subscription object. */
  resolve?: FieldResolver<Parent, Args, Value>
  /** Runs first, for every subscription and every resume. Anything but `true` refuses. */
  authorize?: (args: Args, params: FieldParams) => MaybePromise<boolean>
  /** A falsy answer skips this event for this subscriber. */
  accepts?: (subscriptionObject: Parent, args: Args, params: FieldParams) => unknown
  /** The subscription object of the first result, for this subscriber alone. */
  initial?: (args: Args, params: FieldParams) => MaybePromise<Parent>
  /** Only the newest event matters. `interval` is the least time between two results, in milliseconds. */
  latest?: boolean | { readonly interval?: number }
  /** Subscription objects for this subscriber alone. */
  subscribe?: (parent: any, args: Args, params: FieldParams) => MaybePromise<AsyncIterable<Parent>>
}

type EnumValue = string | number | bigint | boolean | symbol | null | undefined
type Member = FieldResolver | SubscriptionFieldResolvers | EnumValue

/** By type name: a type's field resolvers, a custom scalar, or an enum's internal values. */
export type Resolvers = Record<string, Record<string, Member> | GraphQLScalarType | object | undefined>
