import type { Position } from '../../history/broker.js'
import { writeCursor } from '../../history/cursor.js'
import type { Hooks } from '../../schema/bind.js'
import type { Logger } from '../../support/types.js'
import type { FilteredField, Matcher, WantedArguments } from '../filter/matcher.js'
import { type FieldStats, Figures } from './figures.js'
import type { Group } from './group.js'
import { type History, Progress } from './progress.js'
import type { Subscriber } from './subscriber.js'
import { SubscriberIndex } from './subscriber-index.js'
import { Unconfirmed } from './unconfirmed.js'

const MAX_INDEXES = 32
/** Under `matchOmitted`, each argument doubles the keys to look up. */
const MAX_OMITTED = 6

export interface TopicSettings {
  readonly history: History | undefined
  readonly hasAudiences: boolean
  readonly isShared: boolean
  readonly log: Logger
}

/** One field of the subscription type with its subscribers, or all the live queries. */
export class Topic {
  readonly field: FilteredField
  readonly hooks: Hooks
  readonly subscribers = new Set<Subscriber>()
  readonly unconfirmed = new Unconfirmed()
  /** Whether its subscribers may share executions. */
  readonly isShared: boolean
  readonly figures: Figures
  readonly log: Logger
  readonly progress: Progress | undefined
  /** Whether a subscriber has had a source here while the field has no `authorize`. */
  hasUnguardedSource = false

  readonly #history: History | undefined
  readonly #warnings = new Set<string>()
  /** One index for each set of members that filters name, so that a look-up finds only those who match them all. */
  readonly #indexes = new Map<string, SubscriberIndex>()
  /** The indexes by one argument alone. */
  readonly #byArgument: readonly SubscriberIndex[]

  constructor (field: FilteredField, hooks: Hooks, { history, hasAudiences, isShared, log }: TopicSettings) {
    this.field = field
    this.hooks = hooks
    this.progress = history && new Progress(history, field.name)
    this.#history = history
    this.log = log
    this.isShared = isShared && hooks.share !== false
    this.figures = new Figures(field.name, log)
    this.#byArgument = field.args.map((_argument, position) => this.#index([position], false))
    if (hasAudiences) this.#index([], true)
  }

  /** With history, the position of the field's last message. */
  head (): Position | undefined {
    return this.#history?.link.head(this.field.name)
  }

  headCursor (): string | undefined {
    return this.#history && writeCursor(this.head()!)
  }

  logError (error: unknown, message: string): void {
    this.log.error({ err: error, field: this.field.name }, message)
  }

  /** Logs a warning about this field, unless it was logged before. */
  warnOnce (message: string): void {
    if (this.#warnings.has(message)) return
    this.#warnings.add(message)
    this.log.warn({ field: this.field.name }, message)
  }

  stats (): FieldStats {
    const groups = new Set<Group>()
    let pending = 0
    for (const { group, queue } of this.subscribers) {
      groups.add(group)
      pending += queue.unsentEvents
    }
    const { figures, subscribers } = this
    return { subscriptions: subscribers.size, ...figures, groups: groups.size, pending, unshared: figures.unshared }
  }

  add (subscriber: Subscriber): void {
    this.subscribers.add(subscriber)
    for (const index of this.#indexes.values()) index.add(subscriber)
  }

  delete (subscriber: Subscriber): void {
    if (!this.subscribers.delete(subscriber)) return
    this.unconfirmed.delete(subscriber)
    for (const index of this.#indexes.values()) index.delete(subscriber)
  }

  /** Runs `change`, which changes the subscriber's audiences, with the subscriber out of the indexes. */
  reindex (subscriber: Subscriber, change: () => void): void {
    const indexes = this.subscribers.has(subscriber) ? [...this.#indexes.values()] : []
    for (const index of indexes) index.delete(subscriber)
    change()
    for (const index of indexes) index.add(subscriber)
  }

  /** The subscribers that match. Takes a matcher without a key. */
  find (matcher: Matcher): Subscriber[] {
    const { arguments: wanted = [], audiences, matchOmitted } = matcher
    const byAudience = audiences !== undefined
    const indexesSuffice = (matcher.directives ?? matcher.testArgument ?? matcher.testDirective) === undefined
    // The commonest filter. This saves building the name of its index and a list of keys.
    if (indexesSuffice && wanted.length === 1 && !byAudience && !matchOmitted) {
      return this.#byArgument[wanted[0][0]].bucket(wanted[0][1])
    }

    const indexed = this.#indexable(wanted, byAudience, matchOmitted)
    const candidates = indexed.length === 0 && !byAudience
      ? [...this.subscribers]
      : this.#index(positionsOf(indexed), byAudience).lookUp(indexed, matcher)
    if (indexesSuffice && indexed.length === wanted.length) return candidates

    const verdicts = new Map<Group, boolean>()
    return candidates.filter(({ group }) => {
      if (!verdicts.has(group)) verdicts.set(group, this.#matchesGroup(matcher, group))
      return verdicts.get(group)
    })
  }

  /** Takes a matcher without a key. */
  matches (matcher: Matcher, subscriber: Subscriber): boolean {
    return isInAudience(subscriber, matcher.audiences) && this.#matchesGroup(matcher, subscriber.group)
  }

  #matchesGroup (matcher: Matcher, group: Group): boolean {
    try {
      return group.matches(matcher)
    } catch (error) {
      this.logError(error, 'A function in a filter failed, so the subscription was passed over')
      return false
    }
  }

  /** Those of a filter's arguments that are worth an index. */
  #indexable (wanted: WantedArguments, byAudience: boolean, matchOmitted: boolean | undefined): WantedArguments {
    const most = matchOmitted ? wanted.slice(0, MAX_OMITTED) : wanted
    if (this.#indexes.size < MAX_INDEXES || this.#indexes.has(indexName(positionsOf(most), byAudience))) return most
    return most.slice(0, byAudience ? 0 : 1)
  }

  #index (positions: readonly number[], byAudience: boolean): SubscriberIndex {
    const name = indexName(positions, byAudience)
    let index = this.#indexes.get(name)
    if (index === undefined) {
      this.#indexes.set(name, index = new SubscriberIndex(positions, byAudience))
      for (const subscriber of this.subscribers) index.add(subscriber)
    }
    return index
  }
}

/** `audiences` are those that a filter names, if it names any. */
export function isInAudience (subscriber: Subscriber, audiences: readonly string[] | undefined): boolean {
  return audiences?.some((audience) => subscriber.audiences.includes(audience)) ?? true
}

function positionsOf (wanted: WantedArguments): number[] {
  return wanted.map(([position]) => position)
}

function indexName (positions: readonly number[], byAudience: boolean): string {
  return byAudience ? `${positions.join()}+` : positions.join()
}
