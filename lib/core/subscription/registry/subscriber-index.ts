import { OMITTED } from '../filter/fingerprint.js'
import type { Matcher, WantedArguments } from '../filter/matcher.js'
import type { Subscriber } from './subscriber.js'

/** Subscribers by the values of some arguments, and perhaps by audience. */
export class SubscriberIndex {
  readonly #positions: readonly number[]
  readonly #byAudience: boolean
  // Where subscribers differ in their arguments, most buckets hold one, and a set would cost more than the subscriber.
  readonly #buckets = new Map<string, Subscriber | Set<Subscriber>>()

  /** `positions` are those of the arguments among the field's definitions. */
  constructor (positions: readonly number[], byAudience: boolean) {
    this.#positions = positions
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
  lookUp (wanted: WantedArguments, { matchOmitted, audiences }: Matcher): Subscriber[] {
    const choices = wanted.map(([, fingerprint]) => matchOmitted ? [fingerprint, OMITTED] : [fingerprint])
    const keys = combine(this.#byAudience ? [...choices, audiences!] : choices)
    // A subscriber may be in several of the audiences.
    return keys.length === 1 ? this.bucket(keys[0]) : [...new Set(keys.flatMap((key) => this.bucket(key)))]
  }

  bucket (key: string): Subscriber[] {
    const bucket = this.#buckets.get(key)
    return bucket === undefined ? [] : bucket instanceof Set ? [...bucket] : [bucket]
  }

  #keysOf ({ group, audiences }: Subscriber): readonly string[] {
    const choices = this.#positions.map((position) => [group.argumentFingerprints[position]])
    return combine(this.#byAudience ? [...choices, audiences] : choices)
  }
}

/** Every key that takes one part from each list. Only the last part may hold a newline. */
function combine (parts: ReadonlyArray<readonly string[]>): readonly string[] {
  return parts.reduce((keys, next) => keys.flatMap((key) => next.map((part) => `${key}\n${part}`)))
}
