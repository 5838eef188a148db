import { createHash } from 'node:crypto'
import { types } from 'node:util'
import { codedError, isUnexpected } from '../../support/errors.js'
import { isPromise } from '../../support/promise.js'
import type { Result } from '../../support/types.js'
import type { SubscriptionEvent } from '../registry/event.js'
import { type SharedResult, toSharedResult } from '../registry/sink.js'
import type { Subscriber } from '../registry/subscriber.js'
import { EventRun, type Outcome, type RunSettings } from '../sharing/event-run.js'
import type { StateReads } from '../sharing/state-reads.js'
import { type Dependencies, DependencyRecorder } from './dependencies.js'
import type { LoopTime } from './loop-time.js'
import type { LiveSettings } from './options.js'

const TIMEOUT_MS = 30_000
const TIMED_OUT = `A run of the live query took ${TIMEOUT_MS / 1000} seconds, and was aborted. It will be tried again.`
const SKIPPED_NEXT = 'Middleware answered a live query without calling next(), so nothing says what the query depends '
  + 'on. Let a cache stand aside where operation.live is true'

/** The result of a run, with what its live queries need to know of it. */
export interface LiveResult extends SharedResult {
  readonly dependencies: Dependencies
  /** Equal for results that a client can't tell apart. Absent where JSON can't write the result. */
  readonly digest: string | undefined
  /** Set if the run is to be tried again: a random factor for the wait, the same for all who share the run. */
  readonly retryFactor: number | undefined
}

export interface LiveRunSettings extends RunSettings {
  readonly live: LiveSettings
  readonly loopTime: LoopTime
  /** The unfinished runs that nobody shares, so that they can be aborted when their client no longer needs them. */
  readonly soleRuns: Map<Subscriber, LiveRun>
}

/** One run of a live query: an event's execution that also notes its dependencies, and has a time limit. */
export class LiveRun extends EventRun {
  override readonly context = 'Query'
  readonly #settings: LiveRunSettings
  readonly #subscriber: Subscriber
  readonly #isSole: boolean
  readonly #recorder: DependencyRecorder
  #settle: ((result: Result | null, wasCut?: boolean) => void) | undefined

  constructor (
    settings: LiveRunSettings, subscriber: Subscriber, event: SubscriptionEvent, reads?: StateReads, isSecond?: boolean
  ) {
    super(settings, subscriber, event, reads, isSecond)
    this.#settings = settings
    this.#subscriber = subscriber
    this.#isSole = reads === undefined && !isSecond
    this.#recorder = new DependencyRecorder(this.execution, settings.live.idOf)
  }

  override start (): Outcome {
    const { loopTime, soleRuns } = this.#settings
    const subscriber = this.#subscriber
    const outcome = loopTime.measure(subscriber, () => {
      const started = super.start('operation')
      return isPromise(started) ? started : this.#toLiveResult(started!.result)
    })
    if (!isPromise(outcome)) return outcome

    const stopMeasuring = loopTime.measureUntilCalled(subscriber)
    const timer = setTimeout(() => this.#timeOut(), TIMEOUT_MS).unref()
    if (this.#isSole) soleRuns.set(subscriber, this)
    return new Promise((resolve) => {
      const settle = (result: Result | null, wasCut?: boolean): void => {
        this.#settle = undefined
        clearTimeout(timer)
        if (soleRuns.get(subscriber) === this) soleRuns.delete(subscriber)
        resolve(result && this.#toLiveResult(result, wasCut))
        stopMeasuring()
      }
      this.#settle = settle
      outcome.then((shared) => this.#settle?.(shared!.result))
    })
  }

  /** Gives up on the run. Its outcome is then `result`. */
  cancel (result: Result | null = null): void {
    this.#settle?.(result, true)
    this.execution.finish()
    this.abort.abort()
  }

  #timeOut (): void {
    const { topic, group: { operation } } = this.#subscriber
    topic.log.error({ field: topic.field.name, operationName: operation.name }, TIMED_OUT)
    this.cancel({ errors: [codedError('LIMIT_EXCEEDED', TIMED_OUT)], data: null })
  }

  #toLiveResult (result: Result, wasCut = false): LiveResult {
    const { hasRun, dependencies } = this.#recorder
    if (!hasRun && result.errors === undefined) this.#subscriber.topic.warnOnce(SKIPPED_NEXT)
    // After the run, since a resolver may have put a loader on the state.
    if (this.#subscriber.phase !== 'live') warnOfLastingLoader(this.#subscriber, this.commonMembers)
    const hasFailed = wasCut || !hasRun || result.errors?.some(isUnexpected)
    // Middleware may have answered before the resolvers finished. Nothing more is recorded from here on.
    this.#recorder.stop()
    const retryFactor = hasFailed ? 1 + Math.random() / 4 : undefined
    const digest = digestOf(result, this.execution.hasObjectLeaves)
    return { ...toSharedResult(result), dependencies: dependencies.seal(), digest, retryFactor }
  }
}

/** `extensions` are left out, since middleware may put a timing there, which would make every result a new one. */
function digestOf ({ data, errors }: Result, hasObjectLeaves: boolean): string | undefined {
  try {
    const shown = errors?.map((error) => isUnexpected(error) ? error.path : error)
    const text = JSON.stringify([data, shown], hasObjectLeaves ? withCollections : undefined)
    return createHash('sha256').update(text).digest('base64')
  } catch {
    return undefined
  }
}

/** JSON shows nothing of a `Map` or a `Set`, but a subscriber in this process or another JSON library can. */
function withCollections (_key: string, value: unknown): unknown {
  return value instanceof Map || value instanceof Set ? [...value] : typeof value === 'bigint' ? `${value}n` : value
}

/** A loader in the state keeps its cache from run to run, so the query would give the same result for ever. */
function warnOfLastingLoader ({ state, topic }: Subscriber, common: object | undefined): void {
  const name = objectMembersOf(state).find(([key, member]) => {
    if (key in Object(common)) return false
    return isDataLoader(member) || objectMembersOf(member).some(([, inner]) => isDataLoader(inner))
  })?.[0]
  if (name === undefined) return
  const advice = 'Return a new one under that name from the option "eventState"'
  topic.warnOnce(`The state's "${name}" holds a DataLoader, so the results of live queries will be stale. ${advice}`)
}

function isDataLoader (value: object): boolean {
  return 'load' in value && 'loadMany' in value && 'clearAll' in value
}

/** The own members that are objects. This runs none of the application's code. */
function objectMembersOf (object: unknown): Array<[string, object]> {
  const isOrdinary = (value: unknown): value is object => Object(value) === value && !types.isProxy(value)
  if (!isOrdinary(object) || Array.isArray(object) || ArrayBuffer.isView(object)) return []
  return Object.keys(object).flatMap((key): Array<[string, object]> => {
    const member: unknown = Object.getOwnPropertyDescriptor(object, key)!.value
    return isOrdinary(member) ? [[key, member]] : []
  })
}
