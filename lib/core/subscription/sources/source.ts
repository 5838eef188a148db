import { AsyncResource } from 'node:async_hooks'
import { attempt, ignore } from '../../support/promise.js'
import { currentTurn } from '../../support/time-slice.js'
import type { Subscriber } from '../registry/subscriber.js'
import { DeliverOnly } from './from-deliver.js'
import { ReadAhead, type Step } from './read-ahead.js'
import type { SourceValues } from './source-values.js'

/** A pub/sub's first step lasts until its first event, so nothing waits longer than this for a first step. */
const FIRST_STEP_MS = 1000

/** How a source ended: by returning, or by throwing. */
export type SourceEnd = Step & { readonly done: true }

/**
 * The async iterable that a field's `subscribe` gave one subscriber. Each value becomes an event once the subscriber
 * has been sent the one before, unless `ReadAhead` finds that the values pile up meanwhile.
 */
export class Source {
  readonly #subscriber: Subscriber
  readonly #iterator: AsyncIterator<unknown>
  readonly #values: SourceValues
  /** The async context of the subscriber's request. A generator goes on in the context that calls `next`. */
  readonly #context = new AsyncResource('graphql-deliver')
  readonly #ahead: ReadAhead
  /** Set once the first step has come. */
  #first: { readonly end: SourceEnd | undefined } | undefined
  #onFirstStep: ((end: SourceEnd | undefined) => void) | undefined
  /** Set by `start`. Until then the first step waits. */
  #onEnd: ((end: SourceEnd) => void) | undefined
  /** The turn of the event loop in which the source was asked for the step that it still owes. */
  #askedIn: number | undefined
  #exhausted = false
  /** What the last value waits for: its place in the subscriber's queue, or its result to be sent. */
  #waitsFor: 'dispatch' | 'result' | undefined
  #waitsForClient = false

  constructor (subscriber: Subscriber, iterable: AsyncIterable<unknown>, values: SourceValues) {
    this.#subscriber = subscriber
    this.#iterator = iterable[Symbol.asyncIterator]()
    this.#values = values
    this.#ahead = new ReadAhead(this.#iterator, values.queued, () => this.#proceed())
    subscriber.onEnd(() => this.#close())
    // Many sources start to listen only when first asked, and that must be before the client hears that it is live.
    if (!subscriber.ended) this.#ask()
  }

  /** Whether this is a generator that is still in its first step, where it may check rights or sign the user in. */
  get isInFirstStep (): boolean {
    return this.#first === undefined && this.#ahead.isGenerator
  }

  /** Calls `task` when the first step has come, before its value becomes an event. Replaces any earlier task. */
  onFirstStep (task: (end: SourceEnd | undefined) => void): void {
    if (this.#first === undefined) this.#onFirstStep = task
    else task(this.#first.end)
  }

  /** Waits for the first step, but not for long. Gives the source's end, if that step was one. */
  waitForFirstStep (): Promise<SourceEnd | undefined> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve(undefined), FIRST_STEP_MS).unref()
      this.onFirstStep((end) => {
        clearTimeout(timer)
        resolve(end)
      })
    })
  }

  /** Turns the values into events. `onEnd` is called after the last of them has its place in the queue. */
  start (onEnd: (end: SourceEnd) => void): void {
    this.#onEnd = onEnd
    this.#values.participants?.add(this.#subscriber)
    // Sources that were waiting for the same first value all start before any hands it on, so that they share it.
    queueMicrotask(() => this.#proceed())
  }

  /** Under `latest` a live subscriber's source is drained, since a newer value replaces the waiting one. */
  get #isPaced (): boolean {
    const { topic, phase } = this.#subscriber
    return !this.#ahead.pilesUp && (topic.hooks.latest === undefined || phase !== 'live')
  }

  /** Takes the next step that is due. Called whenever something that the source waits for has happened. */
  #proceed (): void {
    const subscriber = this.#subscriber
    if (this.#onEnd === undefined || this.#waitsFor === 'dispatch') return
    // Out of its topic, the subscription is ending already.
    if (!subscriber.topic.subscribers.has(subscriber)) return
    if (this.#isPaced && (this.#waitsFor === 'result' || this.#clientIsBehind())) {
      if (this.#askedIn === undefined && !this.#exhausted && this.#ahead.isDue(this.#waitsFor === 'result')) this.#ask()
      return
    }
    if (this.#ahead.isEmpty) return this.#ask()
    const step = this.#ahead.take()
    if (step.done) return isRealEnd(step) ? this.#onEnd(step) : undefined
    this.#waitsFor = 'dispatch'
    this.#values.add(subscriber, step.value, this.#dispatched)
  }

  #clientIsBehind (): boolean {
    const behind = this.#waitsForClient ? undefined : this.#subscriber.sink.ready()
    if (behind === undefined) return this.#waitsForClient
    behind.then(() => {
      this.#waitsForClient = false
      this.#proceed()
    })
    return this.#waitsForClient = true
  }

  readonly #dispatched = (): void => {
    const mustWait = this.#isPaced && !this.#subscriber.upToDate
    this.#waitsFor = mustWait ? 'result' : undefined
    if (mustWait) this.#subscriber.queue.afterBacklog(this.#sent)
    this.#proceedSafely()
  }

  readonly #sent = (): void => {
    if (this.#waitsFor === 'result') this.#waitsFor = undefined
    this.#ahead.resultSent()
    this.#proceedSafely()
  }

  /** Values that were read ahead follow each other without a promise between them, which would fill the stack. */
  #proceedSafely (): void {
    if (this.#ahead.isEmpty) this.#proceed()
    else queueMicrotask(() => this.#proceed())
  }

  #ask (): void {
    if (this.#askedIn !== undefined || this.#exhausted) return
    this.#askedIn = currentTurn()
    let step: Promise<Step>
    try {
      step = Promise.resolve(this.#context.runInAsyncScope(this.#iterator.next, this.#iterator))
    } catch (error) {
      step = Promise.reject(error)
    }
    step.then(this.#received, this.#failed)
  }

  readonly #received = (step: Step): void => {
    if (this.#subscriber.ended) return
    if (typeof step !== 'object' || step === null) {
      return this.#failed(new TypeError(`The source's next() must give { value, done }, got ${String(step)}.`))
    }
    const isBusy = this.#waitsFor !== undefined || this.#waitsForClient
    this.#ahead.add(step, this.#askedIn === currentTurn(), isBusy)
    this.#askedIn = undefined
    if (step.done) this.#exhausted = true
    if (this.#first === undefined) {
      this.#first = { end: isRealEnd(step) ? step : undefined }
      this.#onFirstStep?.(this.#first.end)
      this.#onFirstStep = undefined
    }
    this.#proceed()
  }

  readonly #failed = (error: unknown): void => this.#received({ done: true, thrown: { error } })

  /** An idle generator answers only after its next value, so nothing waits for this. */
  #close (): void {
    this.#values.participants?.delete(this.#subscriber)
    this.#ahead.clear()
    if (this.#exhausted) return
    attempt(() => this.#context.runInAsyncScope(() => this.#iterator.return?.()), ignore, (error) => {
      if ((error as Error | undefined)?.name === 'AbortError') return
      this.#subscriber.topic.logError(error, 'A subscription\'s source failed as it was closed')
    })
  }
}

/** A generator may check rights and then return `fromDeliver()`, which leaves the subscription open. */
function isRealEnd (step: Step): step is SourceEnd {
  return step.done === true && !(step.value instanceof DeliverOnly)
}
