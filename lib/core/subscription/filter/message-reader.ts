import type { GraphQLSchema } from 'graphql'
import type { Message } from '../../history/broker.js'
import type { Logger } from '../../support/types.js'
import { checkFilter } from './check-filter.js'
import { type FilteredField, type Matcher, toMatcher } from './matcher.js'

/** A broker's message in this service's terms. */
export interface Reading {
  readonly matcher: Matcher
  readonly object: unknown
}

/** Reads a broker's messages, which another release of the application may have sent. */
export class MessageReader {
  readonly #schema: GraphQLSchema
  readonly #defaultObject: object | undefined
  readonly #log: Logger
  readonly #kept = new WeakMap<Message, Reading>()

  constructor (schema: GraphQLSchema, defaultObject: object | undefined, log: Logger) {
    this.#schema = schema
    this.#defaultObject = defaultObject
    this.#log = log
  }

  /** `undefined`, with a line in the log, for a message that this process can't act on. */
  read (field: FilteredField, { kind, filter, subscriptionObject }: Message): Reading | undefined {
    try {
      const object = subscriptionObject ?? this.#defaultObject
      if (kind === 'deliver' && object === undefined) {
        throw new Error('It has no subscription object, and this service has no default.')
      }
      if (filter !== undefined) checkFilter('The event', filter)
      return { matcher: toMatcher('The event', filter, this.#schema, field), object }
    } catch (error) {
      const message = 'An event does not fit this service, so its subscribers are told that they missed one'
      this.#log.error({ err: error, field: field.name }, message)
      return undefined
    }
  }

  /** Reads a kept message once, however many subscribers resume across it. */
  readKept (field: FilteredField, message: Message): Reading | undefined {
    let reading = this.#kept.get(message)
    if (reading === undefined && (reading = this.read(field, message)) !== undefined) this.#kept.set(message, reading)
    return reading
  }
}
