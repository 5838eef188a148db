// What a subscription and its transport know of each other.
import type { GraphQLError } from 'graphql'
import type { CompleteReason, MaybePromise, RequestState, Result } from '../../support/types.js'

/** All who share a result get this same object, so a transport encodes the result once. */
export interface SharedResult {
  readonly result: Result
  /** The server's own cursor. The result's `extensions` hold it too, but a middleware may also write there. */
  readonly cursor: string | undefined
  /** The encoder that wrote `encoded`. */
  encoder: object | undefined
  encoded: unknown
  /** The sink that is being handed the result at this moment. */
  sendingTo: Sink | undefined
}

export function toSharedResult (given: Result, cursor?: string): SharedResult {
  const result = cursor === undefined ? given : { ...given, extensions: { ...given.extensions, cursor } }
  return { result, cursor, encoder: undefined, encoded: undefined, sendingTo: undefined }
}

/**
 * Why the server ended a subscription. `refused` comes before it was accepted, and `failed` after: its source threw,
 * or it lost its rights. `unavailable` is a broker that can't be reached, and is worth another try.
 * `gap` is for a client on the network, which must subscribe again to have its rights checked.
 */
export type EndReason
  = | { readonly reason: CompleteReason | 'gap' }
    | { readonly reason: 'refused' | 'failed', readonly errors: readonly GraphQLError[] }
    | { readonly reason: 'unavailable', readonly error: unknown }

/** Where a subscription's results go. */
export interface Sink {
  /** Whether the results go to a client on the network, and not to a callback in this process. */
  readonly remote?: boolean
  /** The same object for all sinks of one connection. */
  readonly connection?: object
  /** Events reach the subscription from now on, though it may yet be refused. */
  registered? (): void
  /** The subscription is registered and authorised. Comes before any result. */
  accepted (subscription: Subscription): void
  next (shared: SharedResult): void
  /** The server ended the subscription. Nothing follows. */
  ended (end: EndReason): void
  /** While the client is behind, a promise that resolves once it has caught up, or is gone. */
  ready (): Promise<void> | undefined
  /** Makes the subscriber's state again, after a gap. Throws or rejects to refuse. */
  renewState? (): MaybePromise<RequestState>
}

/** A subscription, as its transport sees it. */
export interface Subscription {
  readonly key: number
  /** With history, where the client may resume after all that it was sent so far. */
  readonly cursor: string | undefined
  /** If the client asked for progress and the field has moved on without it, sends it the cursor. */
  sendProgress (): void
  /** The transport is about to cancel the subscription, because its client has fallen too far behind. */
  countAsDisconnected (): void
  cancel (): void
}
