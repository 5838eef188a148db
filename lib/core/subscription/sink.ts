// What a subscription and its transport know of each other.
import type { GraphQLError } from 'graphql'
import type { CompleteReason, Result } from '../support/types.js'

/** A result on its way. All who share the result get the same parcel, so a transport encodes it once. */
export interface SharedResult {
  readonly result: Result
  /** Whoever wrote `encoded`. */
  encoder: object | undefined
  encoded: unknown
}

export function toSharedResult (result: Result, cursor?: string): SharedResult {
  return { result: cursor === undefined ? result : { ...result, extensions: { cursor } }, encoder: undefined, encoded: undefined }
}

/** `failed` is a source that threw. `unavailable` is a broker that can't be reached, and is worth another try. */
export type EndReason =
  | { readonly reason: CompleteReason }
  | { readonly reason: 'refused' | 'failed', readonly errors: readonly GraphQLError[] }
  | { readonly reason: 'unavailable', readonly error: unknown }

/** Where a subscription's results go. */
export interface Sink {
  /** Events reach it from now on, though it may yet be refused. */
  registered? (): void
  /** It is registered and authorised. Comes before any result. */
  accepted (subscription: Subscription): void
  next (parcel: SharedResult): void
  /** The server ended it. Nothing follows. */
  ended (ending: EndReason): void
  /** While the client is behind, a promise that resolves once it is not, or is gone. */
  ready (): Promise<void> | undefined
}

/** A subscription, as its transport sees it. */
export interface Subscription {
  readonly key: number
  /** Under history, where the client may resume after all that it was handed so far. */
  readonly cursor: string | undefined
  cancel (): void
}
