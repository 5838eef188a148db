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

/** A message, and its place in its field's order. */
export interface Entry {
  readonly position: Position
  readonly message: Message
}

/** How much of the past is kept for clients that resume. An event goes as soon as it is outside any one bound. */
export interface HistoryBounds {
  /**
   * How long an event is kept. A client that was away for longer is told `EVENTS_MISSED`.
   * @default 120
   */
  readonly seconds: number
  /**
   * How many events are kept for each field.
   * @default 10000
   */
  readonly events: number
  /**
   * How much of its own memory a process may use for the history of all fields together, by an estimate.
   * @default a quarter of the heap's limit
   */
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
  /** How many of the field's messages are kept, if the bound on bytes allows fewer than `HistoryBounds.events`. */
  capacity? (field: string): number | undefined
  /**
   * Whether `position` is in the current epoch, or in an earlier one that the current epoch continues. After a failover
   * that lost nothing, for example, `head` has a new epoch, and its sequence counts on from the old one's.
   */
  continues (field: string, position: Position): boolean
  /**
   * Returns a page of one or more entries, which starts right after `after` and ends at `until` or earlier. Returns
   * `undefined` if the first of them is no longer kept. `until` must be a position that `head` once had, and must
   * continue `after`. Don't change the entries, since other replays get the same objects.
   */
  read (field: string, after: Position, until: Position): MaybePromise<Entry[] | undefined>
  close (): MaybePromise<void>
}

export const connect: unique symbol = Symbol('connect')

/** Carries events between processes. Opaque: get one from `redisBroker`. */
export interface Broker {
  [connect] (host: BrokerHost): BrokerLink
}
