import type { BrokerLink, Message } from '../../history/broker.js'
import { UsageError } from '../../support/errors.js'
import type { CompleteOptions, CountOptions, DeliverOptions, Filter } from '../../support/event-types.js'
import { ignore } from '../../support/promise.js'
import type { MaybePromise } from '../../support/types.js'
import { matchesEveryone } from '../filter/check-filter.js'
import { EVERYONE } from '../filter/matcher.js'
import type { Revocations } from '../rights/revocations.js'
import type { Router } from './router.js'
import type { Selector, Target } from './selector.js'

/** Takes the application's calls. It checks each, and sends it to the broker or straight to this process's router. */
export class Publisher {
  readonly #selector: Selector
  readonly #router: Router
  readonly #link: BrokerLink | undefined
  readonly #revocations: Revocations
  readonly #defaultObject: object | undefined

  constructor (
    selector: Selector,
    router: Router,
    link: BrokerLink | undefined,
    revocations: Revocations,
    defaultObject: object | undefined
  ) {
    this.#selector = selector
    this.#router = router
    this.#link = link
    this.#revocations = revocations
    this.#defaultObject = defaultObject
  }

  deliver (options: DeliverOptions): MaybePromise<void> {
    const { field, subscriptionObject, launch } = options
    const [target] = this.#selector.select('deliver()', options)
    const { topic, matcher } = target
    const object = subscriptionObject ?? this.#defaultObject
    if (object === undefined) {
      const reason = 'since the service has no default "subscription" object'
      const message = `deliver() expects a "subscriptionObject" for "${field}", ${reason}.`
      throw new UsageError('FST_GQL_NO_SUBSCRIPTION_OBJECT', message)
    }
    if (topic.hooks.resolve === undefined && !(field in Object(object))) {
      const advice = `Wrap the value, as in { ${field}: value }`
      topic.logOnce('warn', `The subscription object has no "${field}", so subscribers get null. ${advice}`)
    }
    if (this.#staysHere(options)) return this.#router.deliver(topic, matcher, object, launch)
    return this.#link!.publish(toMessage('deliver', target, subscriptionObject && { subscriptionObject }), launch)
  }

  complete (options: CompleteOptions): MaybePromise<void> {
    const targets = this.#selector.select('complete()', options)
    if (options.field === undefined && matchesEveryone(options.filter)) {
      const problem = 'complete() expects a "field" or a "filter" that names somebody, got neither.'
      throw new UsageError('FST_GQL_INVALID_FILTER', `${problem} To end every subscription, call close().`)
    }
    if (this.#staysHere(options)) return targets.forEach(({ topic, matcher }) => this.#router.complete(topic, matcher))
    return Promise.all(targets.map((target) => {
      // At once, for the subscriptions that are starting here: the broker may take its time to bring the call back.
      this.#revocations.addCompletion(target.topic, target.matcher)
      return this.#link!.publish(toMessage('complete', target, { sentAt: Date.now() }))
    })).then(ignore)
  }

  count (options: CountOptions): number {
    return this.#selector.select('count()', options).reduce((sum, { topic, matcher }) => {
      return sum + (matcher === EVERYONE ? topic.subscribers.size : this.#router.find(topic, matcher).length)
    }, 0)
  }

  #staysHere ({ filter, local }: CompleteOptions): boolean {
    return this.#link === undefined || local === true || typeof filter === 'number'
  }
}

function toMessage (kind: Message['kind'], { topic, filter }: Target, rest: Partial<Message> | undefined): Message {
  return { kind, field: topic.field.name, ...filter !== undefined && { filter: filter as Filter }, ...rest }
}
