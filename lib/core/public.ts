// The entry `fastify-graphql-deliver/core`. A name that is released here stays for good.
export type { ResolveOptions, Stats, StatsByField, SubscribeOptions, UnsubscribeOptions } from './method-options.js'
export { dependsOn } from './subscription/live/dependencies.js'
export type { LiveQueryOptions } from './subscription/live/options.js'
export type { FieldStats } from './subscription/registry/figures.js'
export type { ShareOptions } from './subscription/registry/options.js'
export { gql, parseFile, parseString } from './document/parse.js'
export type {
  CompleteOptions,
  CountOptions,
  DeliverCall,
  DeliverOptions,
  EventName,
  Events,
  Filter,
  GeneratedSchemas,
  GeneratedTypeNames,
  Invalidation,
  SubscriptionKey
} from './support/event-types.js'
export { FieldParams } from './execution/field-params.js'
export { type RawValue, rawValue } from './execution/raw-value.js'
export type { Limits } from './support/limits.js'
export type { Middleware, OperationDetails } from './execution/middleware.js'
export type { ServiceOptions } from './options.js'
export type { Resolvers, SubscriptionFieldResolvers } from './execution/resolver-types.js'
export { createService, type Service } from './service.js'
export { fromDeliver } from './subscription/sources/from-deliver.js'
export type { Broker } from './history/broker.js'
export {
  type CompleteReason,
  type Directive,
  type JSONObject,
  type JSONValue,
  type Launch,
  type Loaders,
  type Logger,
  type OperationDefinition,
  type RequestState,
  ResolverContext,
  type Result
} from './support/types.js'
