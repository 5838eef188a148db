import type { Field } from '../schema/bind.js'
import type { Logger } from '../types.js'
import { type Matcher, matchesGroup } from './filter.js'
import type { Group } from './group.js'
import type { Subscriber } from './subscriber.js'

/** Stands for an argument that a subscription left out. No fingerprint is empty. */
const OMITTED = ''
const MOST_INDEXES = 32
/** Under `matchOmitted`, each argument doubles the keys to look up. */
const MOST_OMITTED = 6

/** Subscribers by the values of some arguments, and perhaps by audience. */
class Index {
  readonly #names: readonly string[]
  readonly #byAudience: boolean
  // Where each has arguments of its own, most buckets hold one subscriber, and a set would cost more than that does.
  readonly #buckets = new Map<string, Subscriber | Set<Subscriber>>()

  constructor (names: readonly string[], byAudience: boolean) {
    this.#names = names
    this.#byAudience = byAudience
  }

  add (subscriber: Subscriber): void {
    for (const key of this.#keysOf(subscriber)) {
      const bucket = this.#buckets.get(key)
      if (bucket === undefined) this.#buckets.set(key, subscriber)
      else if (bucket instanceof Set) bucket.add(subscriber)
      else this.#buckets.set(key, new Set([bucket, subscriber]))
    }
  }

  delete (subscriber: Subscriber): void {
    for (const key of this.#keysOf(subscriber)) {
      const bucket = this.#buckets.get(key)
      if (!(bucket instanceof Set) || (bucket.delete(subscriber) && bucket.size === 0)) this.#buckets.delete(key)
    }
  }

  /** `choices` has, for each name, the fingerprints that match. */
  lookUp (choices: ReadonlyArray<readonly string[]>, audiences: readonly string[] | undefined): Iterable<Subscriber> {
    const keys = combine(this.#byAudience ? [...choices, audiences!] : choices)
    if (keys.length === 1) return this.#bucket(keys[0])
    const found = new Set<Subscriber>()
    for (const key of keys) {
      for (const subscriber of this.#bucket(key)) found.add(subscriber)
    }
    return found
  }

  #bucket (key: string): Iterable<Subscriber> {
    const bucket = this.#buckets.get(key)
    return bucket === undefined ? [] : bucket instanceof Set ? bucket : [bucket]
  }

  #keysOf ({ group, audiences }: Subscriber): readonly string[] {
    const choices = this.#names.map((name) => [group.argumentPrints.get(name) ?? OMITTED])
    return combine(this.#byAudience ? [...choices, audiences] : choices)
  }
}

/** Every key that takes one part from each list. Only the last part may hold a newline. */
function combine (parts: ReadonlyArray<readonly string[]>): readonly string[] {
  return parts.reduce((keys, next) => keys.flatMap((key) => next.map((part) => `${key}\n${part}`)))
}

/** One field of the subscription type, with those who subscribe to it. */
export class Topic {
  readonly field: Field
  readonly subscribers = new Set<Subscriber>()
  readonly #log: Logger
  /** One for each set of members that filters name, so that a look-up finds only those who match them all. */
  readonly #indexes = new Map<string, Index>()

  constructor (field: Field, hasAudiences: boolean, log: Logger) {
    this.field = field
    this.#log = log
    for (const { name } of field.args) this.#index([name], false)
    if (hasAudiences) this.#index([], true)
  }

  add (subscriber: Subscriber): void {
    this.subscribers.add(subscriber)
    for (const index of this.#indexes.values()) index.add(subscriber)
  }

  delete (subscriber: Subscriber): void {
    if (!this.subscribers.delete(subscriber)) return
    for (const index of this.#indexes.values()) index.delete(subscriber)
  }

  /** Takes a matcher without a key. */
  find (matcher: Matcher): Subscriber[] {
    const found: Subscriber[] = []
    let group: Group | undefined
    let matches = false
    for (const subscriber of this.#candidates(matcher)) {
      if (subscriber.group !== group) matches = this.#matchesGroup(matcher, group = subscriber.group)
      if (matches) found.push(subscriber)
    }
    return found
  }

  matches (matcher: Matcher, { audiences, group }: Subscriber): boolean {
    return (matcher.audiences?.some((audience) => audiences.includes(audience)) ?? true) && this.#matchesGroup(matcher, group)
  }

  #matchesGroup (matcher: Matcher, group: Group): boolean {
    try {
      return matchesGroup(matcher, group)
    } catch (error) {
      this.#log.error({ err: error, field: this.field.name }, 'A function in a filter failed, so the subscription was passed over')
      return false
    }
  }

  /** All who match, and only those in the audience. */
  #candidates ({ arguments: all = [], audiences, matchOmitted }: Matcher): Iterable<Subscriber> {
    const byAudience = audiences !== undefined
    if (all.length === 0 && !byAudience) return this.subscribers
    let wanted = matchOmitted ? all.slice(0, MOST_OMITTED) : all
    const isNew = (): boolean => !this.#indexes.has(indexName(wanted.map(([name]) => name), byAudience))
    if (this.#indexes.size >= MOST_INDEXES && isNew()) wanted = wanted.slice(0, byAudience ? 0 : 1)
    const choices = wanted.map(([, print]) => matchOmitted ? [print, OMITTED] : [print])
    return this.#index(wanted.map(([name]) => name), byAudience).lookUp(choices, audiences)
  }

  #index (names: readonly string[], byAudience: boolean): Index {
    const name = indexName(names, byAudience)
    let index = this.#indexes.get(name)
    if (index === undefined) {
      this.#indexes.set(name, index = new Index(names, byAudience))
      for (const subscriber of this.subscribers) index.add(subscriber)
    }
    return index
  }
}

function indexName (names: readonly string[], byAudience: boolean): string {
  return byAudience ? `${names.join()}+` : names.join()
}
