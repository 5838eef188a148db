import type { GraphQLSchema } from 'graphql'
import { describe, didYouMean } from '../../support/describe.js'
import { UsageError } from '../../support/errors.js'
import type { CountOptions, Filter } from '../../support/event-types.js'
import { checkFilter } from '../filter/check-filter.js'
import { type Matcher, toMatcher } from '../filter/matcher.js'
import { serializeIds } from '../filter/serialize-ids.js'
import type { Topic } from '../registry/topic.js'

/** A field that a call is about, with the call's filter as it applies to that field. */
export interface Target {
  readonly topic: Topic
  readonly filter: Filter | number | undefined
  readonly matcher: Matcher
}

/** Checks the `field` and the `filter` of a call against the schema. */
export class Selector {
  readonly #schema: GraphQLSchema
  readonly #topics: ReadonlyMap<string, Topic>

  constructor (schema: GraphQLSchema, topics: ReadonlyMap<string, Topic>) {
    this.#schema = schema
    this.#topics = topics
  }

  /** A call without a field is about all the fields that have its filter's arguments. `caller` names the call. */
  select (caller: string, options: CountOptions): Target[] {
    const given = options.filter
    if ('filter' in options) checkFilter(caller, given)
    const topics = 'field' in options ? [this.#named(caller, options.field)] : this.#withArguments(caller, given)
    return topics.map((topic) => {
      const filter = typeof given === 'object' ? serializeIds(given, this.#schema, topic.field) : given
      return { topic, filter, matcher: toMatcher(caller, filter, this.#schema, topic.field) }
    })
  }

  #named (caller: string, field: string | undefined): Topic {
    const topic = this.#topics.get(field!)
    if (topic !== undefined) return topic
    const type = this.#schema.getSubscriptionType()
    const hint = type == null ? ' The schema has no subscription type.' : didYouMean(String(field), this.#topics.keys())
    const message = `${caller} expects a field of ${type?.name ?? 'Subscription'}, got ${describe(field)}.${hint}`
    throw new UsageError('FST_GQL_UNKNOWN_FIELD', message)
  }

  #withArguments (caller: string, filter: Filter | number | undefined): Topic[] {
    const all = [...this.#topics.values()]
    const argumentsOf = ({ field }: Topic): string[] => field.args.map(({ name }) => name)
    const names =
      typeof filter === 'object' && typeof filter.arguments === 'object' ? Object.keys(filter.arguments) : []
    const fitting = all.filter((topic) => names.every((name) => argumentsOf(topic).includes(name)))
    if (fitting.length > 0 || names.length === 0) return fitting

    const known = all.flatMap(argumentsOf)
    const stray = names.find((name) => !known.includes(name))
    const problem = `expects arguments that some subscription field has, got ${names.map(describe).join(', ')}.`
    const hint = stray === undefined ? '' : didYouMean(stray, known)
    throw new UsageError('FST_GQL_UNKNOWN_ARGUMENT', `${caller} ${problem}${hint}`)
  }
}
