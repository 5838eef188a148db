// What the plugin, the Redis broker and the generator may use of core: all that is public, and the following.
export * from './public.js'
export { checkOptions, either, is, isRecord, type Rule } from './support/check.js'
export { copyData, isPlainObject } from './support/data.js'
export type { Engine } from './engine.js'
export {
  codedError,
  isGraphQLError,
  isUnexpected,
  markUnexpected,
  refusal,
  RequestError,
  UsageError
} from './support/errors.js'
export { exposeErrors, type Exposure } from './support/errors.js'
export type { GeneratedEvents } from './support/event-types.js'
export { LazyAbort, type SignalSource } from './support/lazy-abort.js'
export { limitError } from './support/limits.js'
export { onlyWhen, wrapResolvers } from './execution/middleware.js'
export type { ResolveMessage } from './execution/trace.js'
export type { Operation } from './execution/operation.js'
export type { IncrementalFormat, LaterPart } from './incremental/formats.js'
export { isIncrementalFormat } from './incremental/options.js'
export type { LaterParts, PartSink } from './incremental/response.js'
export { SERVICE_RULES } from './options.js'
export { ExpiredError, type PipelineRequest, type Responder, runOperation, type SubscriptionSink } from './pipeline.js'
export { andThen, attempt, ignore, isPromise } from './support/promise.js'
export { engineOf } from './service.js'
export {
  type BrokerHost,
  type BrokerLink,
  connect,
  type Entry,
  type HistoryBounds,
  type Message,
  type Position
} from './history/broker.js'
export {
  type EndReason,
  type SharedResult,
  type Sink,
  type Subscription,
  toSharedResult
} from './subscription/registry/sink.js'
export { decodeText } from './support/text.js'
export { TimeSlice } from './support/time-slice.js'
export type { MaybePromise, OperationType } from './support/types.js'
export { describe, didYouMean } from './support/describe.js'
