import { append } from '../../support/data.js'
import type { MaybePromise } from '../../support/types.js'
import { detached } from '../../support/detached.js'
import type { SubscriptionEvent } from '../registry/event.js'
import type { Group } from '../registry/group.js'
import type { SubscriptionOptions } from '../registry/options.js'
import type { Recipient } from '../registry/slot.js'
import type { EventRunner, Steps } from './event-runner.js'
import type { ExecutionLimit } from './execution-limit.js'
import { Fanout } from './fanout.js'

/** Settles each recipient of an event with its result, from as few executions as sharing allows. */
export class EventExecutor {
  readonly #runner: EventRunner
  readonly #limit: ExecutionLimit
  readonly #options: SubscriptionOptions

  constructor (runner: EventRunner, limit: ExecutionLimit, options: SubscriptionOptions) {
    this.#runner = runner
    this.#limit = limit
    this.#options = options
  }

  /** `recipients` are of one topic. Settles when the executions that it could start have finished. Never rejects. */
  execute (event: SubscriptionEvent, recipients: Recipient[], steps: Steps = 'both'): MaybePromise<void> {
    if (recipients.length === 0) return
    const { topic } = recipients[0].subscriber
    const { eventState, share } = this.#options
    if (steps === 'both' && eventState !== undefined && topic.hooks.accepts !== undefined) {
      return this.#acceptThenExecute(event, recipients)
    }
    // Callbacks and transports, too, are called outside the publisher's async context.
    return detached(() => {
      const fanout = new Fanout(this.#runner, this.#limit, topic, event, steps)
      const cohorts = share === false || recipients.length === 1 ? recipients : byGroup(recipients)
      event.retainCommon()
      for (const cohort of cohorts) fanout.start(cohort)
      event.releaseCommon()
      return fanout.done()
    })
  }

  /**
   * Under `eventState`, `accepts` runs as an execution of its own. It often reads the user, and those whom it lets
   * through in the same turn can still share the operation.
   */
  #acceptThenExecute (event: SubscriptionEvent, recipients: Recipient[]): MaybePromise<void> {
    const accepted: Recipient[] = []
    const running: Array<PromiseLike<void>> = []
    let undecided = recipients.length
    let timer: NodeJS.Immediate | undefined

    const executeAccepted = (): void => {
      clearImmediate(timer)
      timer = undefined
      const executing = this.execute(event, accepted.splice(0), 'operation')
      if (executing !== undefined) running.push(executing)
    }
    const deciding = this.execute(event, recipients.map((recipient): Recipient => ({
      subscriber: recipient.subscriber,
      settle (verdict) {
        if (verdict === null) recipient.settle(null)
        else accepted.push(recipient)
        if (--undecided === 0) executeAccepted()
        else timer ??= setImmediate(executeAccepted)
      }
    })), 'accepts')

    executeAccepted()
    if (deciding === undefined && running.length === 0) return
    return Promise.resolve(deciding).then(async () => {
      executeAccepted()
      await Promise.all(running)
    })
  }
}

function byGroup (recipients: Recipient[]): Iterable<Recipient[]> {
  const groups = new Map<Group, Recipient[]>()
  for (const recipient of recipients) append(groups, recipient.subscriber.group, recipient)
  return groups.values()
}
