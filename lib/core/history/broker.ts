import type { Filter } from '../support/event-types.js'
import type { Launch, Logger, MaybePromise } from '../support/types.js'

/** A call of `deliver` or `complete` for one field, as the application made it. */
export interface Message {
  readonly kind: 'deliver' | 'complete'
  readonly field: string
  readonly filter?: Filter
  /** Absent where each process is to use its default object. */
  readonly subscriptionObject?: object
  /** For `complete`: when it was called, in epoch milliseconds by the caller's clock. Older releases send none. */
  readonly sentAt?: number
}

/** A place in one field's order of messages. */
export interface Position {
  /** Names one unbroken run of one field's messages: random, and made of `[A-Za-z0-9_-]`. */
  readonly epoch: string
  /** Counts the messages of the epoch from 1, with no holes. 0 is the place before the first. */
  readonly sequence: number
}

export interface Entry {
  readonly position: Position
  readonly message: Message
}

export interface HistoryBounds {
  readonly seconds: number
  readonly events: number
  /** Of what a process keeps in its own memory, over all fields. */
  readonly bytes: number
}

/** What a service offers its broker. */
export interface BrokerHost {
  /** The fields whose messages this service receives: those of the subscription type, and any of its own. */
  readonly fields: readonly string[]
  /**
   * The service's own fields, such as '@live', which nobody resumes. Their messages are kept only as long as it takes
   * to deliver them, whatever `history` says, and a process that does not receive them is not warned of them.
   * Name such a field here even if it is not in `fields`, since the publisher decides how long a message is kept.
   */
  readonly transientFields?: readonly string[]
  readonly history: HistoryBounds | undefined
  readonly logger: Logger
  /**
   * Takes each message once, in its field's order, with `head` already moved to it. `launch` is the one given
   * to `publish` in this process. Never throws or rejects, and a broker need not wait for it.
   */
  receive (message: Message, launch?: Launch): MaybePromise<void>
  /** Tells a field's subscribers that messages up to the present `head` were lost. */
  missed (field: string): void
}

/** One service's connection to a broker. */
export interface BrokerLink {
  /** The message's field need not be in `BrokerHost.fields`. It then reaches only the services that do list it. */
  publish (message: Message, launch?: Launch): MaybePromise<void>
  /**
   * Runs before a subscription is registered. Once it settles, `head` is known and all that was published before the
   * call has been received. A rejection cuts the client, so that it tries again.
   */
  catchUp (field: string, resuming: boolean): MaybePromise<void>
  /** The position of the last message received. Asked only under history, and after `catchUp`. */
  head (field: string): Position
  /** How many of the field's messages are kept, where something holds that below `HistoryBounds.events`. */
  capacity? (field: string): number | undefined
  /**
   * Whether a position lies on the way that `head` takes. An epoch can carry on an earlier one, numbers and all: then
   * `head` changes its epoch with nothing missed.
   */
  continues (field: string, position: Position): boolean
  /**
   * The entries that directly follow `after`, up to `until` at most: at least one, and not to be changed, since others
   * read them too. `undefined` where the next is no longer kept. `until` was once the head, and continues `after`.
   */
  read (field: string, after: Position, until: Position): MaybePromise<Entry[] | undefined>
  close (): MaybePromise<void>
}

export const connect: unique symbol = Symbol('connect')

/** Carries events between processes. Opaque: get one from `redisBroker`. */
export interface Broker {
  [connect] (host: BrokerHost): BrokerLink
}
