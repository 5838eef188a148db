import type { Field, Hooks } from '../schema/bind.js'
import type { Logger } from '../support/types.js'
import { type Matcher, matchesGroup, type Wanted } from './filter.js'
import { OMITTED } from './fingerprint.js'
import type { Group } from './group.js'
import type { Subscriber } from './subscriber.js'

const MOST_INDEXES = 32
/** Under `matchOmitted`, each argument doubles the keys to look up. */
const MOST_OMITTED = 6

/** Subscribers by the values of some arguments, and perhaps by audience. */
class Index {
  readonly #places: readonly number[]
  readonly #byAudience: boolean
  // Where each has arguments of its own, most buckets hold one subscriber, and a set would cost more than that does.
  readonly #buckets = new Map<string, Subscriber | Set<Subscriber>>()

  constructor (places: readonly number[], byAudience: boolean) {
    this.#places = places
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

  /** `wanted` has a value for each of the index's arguments. */
  lookUp (wanted: Wanted, matchOmitted: boolean | undefined, audiences: readonly string[] | undefined): Subscriber[] {
    const choices = wanted.map(([, print]) => matchOmitted ? [print, OMITTED] : [print])
    const keys = combine(this.#byAudience ? [...choices, audiences!] : choices)
    // A subscriber may be in several of the audiences.
    return keys.length === 1 ? this.bucket(keys[0]) : [...new Set(keys.flatMap((key) => this.bucket(key)))]
  }

  bucket (key: string): Subscriber[] {
    const bucket = this.#buckets.get(key)
    return bucket === undefined ? [] : bucket instanceof Set ? [...bucket] : [bucket]
  }

  #keysOf ({ group, audiences }: Subscriber): readonly string[] {
    const choices = this.#places.map((place) => [group.argumentPrints[place]])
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
  readonly hooks: Hooks
  readonly subscribers = new Set<Subscriber>()
  readonly #log: Logger
  /** One for each set of members that filters name, so that a look-up finds only those who match them all. */
  readonly #indexes = new Map<string, Index>()
  /** Those of them that are by one argument alone. */
  readonly #byArgument: readonly Index[]

  constructor (field: Field, hooks: Hooks, hasAudiences: boolean, log: Logger) {
    this.field = field
    this.hooks = hooks
    this.#log = log
    this.#byArgument = field.args.map((_argument, place) => this.#index([place], false))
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
    const { arguments: wanted = [], audiences, matchOmitted } = matcher
    const indexesSuffice = (matcher.directives ?? matcher.testArgument ?? matcher.testDirective) === undefined
    // The commonest filter. This saves building the name of its index and a list of keys.
    if (indexesSuffice && wanted.length === 1 && audiences === undefined && !matchOmitted) return this.#byArgument[wanted[0][0]].bucket(wanted[0][1])

    const indexed = this.#indexable(wanted, audiences !== undefined, matchOmitted)
    const candidates = indexed.length === 0 && audiences === undefined
      ? [...this.subscribers]
      : this.#index(indexed.map(([place]) => place), audiences !== undefined).lookUp(indexed, matchOmitted, audiences)
    if (indexesSuffice && indexed.length === wanted.length) return candidates

    const verdicts = new Map<Group, boolean>()
    return candidates.filter(({ group }) => {
      if (!verdicts.has(group)) verdicts.set(group, this.#matchesGroup(matcher, group))
      return verdicts.get(group)
    })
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

  /** Those of a filter's arguments that are worth an index. */
  #indexable (wanted: Wanted, byAudience: boolean, matchOmitted: boolean | undefined): Wanted {
    const most = matchOmitted ? wanted.slice(0, MOST_OMITTED) : wanted
    if (this.#indexes.size < MOST_INDEXES || this.#indexes.has(indexName(most.map(([place]) => place), byAudience))) return most
    return most.slice(0, byAudience ? 0 : 1)
  }

  #index (places: readonly number[], byAudience: boolean): Index {
    const name = indexName(places, byAudience)
    let index = this.#indexes.get(name)
    if (index === undefined) {
      this.#indexes.set(name, index = new Index(places, byAudience))
      for (const subscriber of this.subscribers) index.add(subscriber)
    }
    return index
  }
}

function indexName (places: readonly number[], byAudience: boolean): string {
  return byAudience ? `${places.join()}+` : places.join()
}
