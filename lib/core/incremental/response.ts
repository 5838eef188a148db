import { AsyncResource } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { GraphQLError } from 'graphql'
import { callAt } from '../support/call-at.js'
import { LazyAbort, type SignalSource } from '../support/lazy-abort.js'
import { andThen } from '../support/promise.js'
import type { Result } from '../support/types.js'
import { watchAbort } from '../execution/close.js'
import { execute, executeFields, toResult } from '../execution/execute-operation.js'
import type { Execution } from '../execution/execution.js'
import { createWriter, type IncrementalFormat, type LaterPart, type PartWriter } from './formats.js'
import { type Outcome, PendingGraph, type Stream } from './graph.js'
import { PartExecution, type PartScheduler } from './part-execution.js'

/** Streams stop filling a part once it has cost this much, in the budget's characters. */
const PART_CHARS = 128 * 1024
const CHARS_A_VALUE = 32

/** Where the later parts of a response go. */
export interface PartSink {
  /** The last part has `hasNext: false`. */
  next (part: LaterPart): void
  /** While the client is behind, a promise that resolves once it is not, or is gone. */
  ready (): Promise<void> | undefined
  /** The state's `expiresAt` has passed. The transport ends the response. */
  expired (): void
}

/** The parts of a response that follow the first, as a transport sees them. It must call one of these methods. */
export interface LaterParts {
  /** Runs the deferred work at the client's pace. Resolves once the response is over and that work has ended. */
  send (sink: PartSink): Promise<void>
  /** Ends the response now. Gives its last part, in which all that is still pending fails with `error`. */
  interrupt (error: GraphQLError): LaterPart
  /** Ends the response with no further part. */
  cancel (): void
}

/** A first part without its announcement of later parts. */
function asOnlyPart (result: Result): Result {
  const { hasNext, pending, ...rest } = result as Result & Partial<LaterPart>
  return hasNext === undefined && pending === undefined ? result : rest
}

/**
 * One run of a query or mutation that may have `@defer` or `@stream`, from its first part to its last. `start` makes
 * the first part. `send` then repeats one round until the `PendingGraph` is empty: it waits until the client has caught
 * up, starts the work that the graph allows, waits for something to finish, and sends all that has as one part.
 */
export class IncrementalResponse implements LaterParts, PartScheduler, SignalSource {
  readonly graph: PendingGraph
  readonly fragments: PartScheduler['fragments'] = new WeakMap()
  readonly streams = new Set<Stream>()
  readonly #writer: PartWriter
  readonly #client: SignalSource
  readonly #expiresAt: number | undefined
  readonly #abort = new LazyAbort()
  #signal: AbortSignal | undefined
  #first!: PartExecution
  /** How many later executions have not finished. */
  #running = 0
  /** The async context in which the first part's resolvers ran. */
  #context: AsyncResource | undefined
  #over = false
  /** What was left of the budget when the streams began to fill the next part. */
  #leftAtStart = 0
  #waiter: { isDue: () => boolean, resolve: () => void } | undefined

  /** `client` aborts when the client has left. */
  constructor (format: IncrementalFormat, client: SignalSource, expiresAt: number | undefined) {
    this.#writer = createWriter(format)
    this.#client = client
    this.#expiresAt = expiresAt
    this.graph = new PendingGraph(this.#writer)
  }

  /** The resolvers' signal. It aborts when the client leaves, or the response ends while resolvers are at work. */
  get signal (): AbortSignal {
    return this.#signal ??= AbortSignal.any([this.#client.signal, this.#abort.signal])
  }

  /**
   * Gives the first part as middleware has left it, and never rejects. Later parts follow only if it has
   * data and `hasNext: true`. The operation's plan must be that of the response's format.
   */
  start (...execution: ConstructorParameters<typeof Execution>): Result | Promise<Result> {
    this.#first = new PartExecution(this, ...execution)
    // The transport can cancel the response only once it has the first part, and the client may leave before that.
    const { signal } = this.#client
    const stopWatching = watchAbort(signal, () => this.cancel())
    if (signal.aborted) this.cancel()
    return andThen(execute(this.#first, () => this.#executeFirst()), (result) => {
      stopWatching()
      // Middleware that withholds the data must not be followed by the deferred rest of it.
      if (result.hasNext === true && result.data != null) return result
      this.cancel()
      return asOnlyPart(result)
    }) as Result | Promise<Result>
  }

  #executeFirst (): Result | Promise<Result> {
    this.#context = new AsyncResource('GraphQLIncrementalResponse')
    return andThen(executeFields(this.#first), (result): Result => {
      if (result.data === null || this.#over) {
        const { tasks, streams } = this.#first.work
        this.#first.discardWork()
        // Middleware may have answered from a cache that it now refreshes, and must not take this result for whole.
        return result.data === null || tasks.length + streams.length === 0 ? result : { ...result, hasNext: true }
      }
      this.graph.addRoots(this.#first.survivingWork())
      if (this.graph.isDone) return result
      this.#first.hasLaterParts = true
      const { pending } = this.#writer.take(true)
      return { ...result, ...pending && { pending }, hasNext: true }
    }) as Result | Promise<Result>
  }

  async send (sink: PartSink): Promise<void> {
    if (this.#over) return
    const callOff = this.#expiresAt === undefined ? undefined : callAt(this.#expiresAt, () => sink.expired())
    try {
      await this.#context!.runInAsyncScope(() => this.#sendParts(sink))
    } finally {
      callOff?.()
    }
    // A connection counts this promise, so that a client can't pile up work by cancelling.
    await this.#until(() => this.#running === 0)
  }

  async #sendParts (sink: PartSink): Promise<void> {
    while (!this.#over) {
      // The part before this one gets written first, however long the work below keeps the thread.
      await nextTurn()
      await sink.ready()
      if (this.#over) return
      this.#startWork()
      await this.#until(() => this.#hasNews)
      // All that is complete within one turn goes into one part.
      await nextTurn()
      if (this.#over) return
      const { exceeded } = this.#first.budget
      if (exceeded !== undefined) return sink.next(this.interrupt(exceeded))
      if (this.graph.isDone) this.cancel()
      if (this.#over || !this.#writer.isEmpty) sink.next(this.#writer.take(!this.#over))
    }
  }

  /** Whether there is something to send or to start. */
  get #hasNews (): boolean {
    const { graph } = this
    return this.#over || this.#first.budget.exceeded !== undefined || graph.isDone || !this.#writer.isEmpty
      || graph.startableTasks.length + graph.startableStreams.size > 0
  }

  /** Starts all tasks in one go, so that a DataLoader sees them as one batch. Streams take turns to fill the part. */
  #startWork (): void {
    const { startableTasks, startableStreams } = this.graph
    for (const task of startableTasks.splice(0)) task.start()
    this.#leftAtStart = this.#left
    for (const stream of startableStreams) {
      if (!this.hasRoom) break
      startableStreams.delete(stream)
      stream.start()
    }
  }

  /** What is left of the budget, in characters. The size of a part is measured by how much this falls. */
  get #left (): number {
    const { values, chars } = this.#first.budget
    return chars + CHARS_A_VALUE * values
  }

  get isOver (): boolean {
    return this.#over
  }

  get hasRoom (): boolean {
    return this.#first.budget.exceeded === undefined && this.#leftAtStart - this.#left < PART_CHARS
  }

  run (start: (run: Execution) => unknown, nonNull: boolean, done: (outcome: Outcome | GraphQLError) => void): void {
    const { environment, operation, caller, root, budget } = this.#first
    if (this.#over || budget.exceeded !== undefined) return
    const run = new PartExecution(this, environment, operation, caller, root, this.#first)
    this.#running++
    andThen(toResult(run, start), ({ data, errors }) => {
      this.#running--
      if (this.#over || budget.exceeded !== undefined) {
        run.discardWork()
      } else if (data === null && nonNull) {
        run.discardWork()
        // The other errors are of data that is not sent.
        done(errors!.at(-1)!)
      } else {
        done({ data, errors, work: run.survivingWork() })
      }
      this.wake()
    })
  }

  afford (values: number, chars: number): boolean {
    try {
      this.#first.budget.spend(values, chars)
      return true
    } catch {
      this.wake()
      return false
    }
  }

  /** Waits for a condition, which is tested again at each `wake`. */
  async #until (isDue: () => boolean): Promise<void> {
    if (!isDue()) await new Promise<void>((resolve) => { this.#waiter = { isDue, resolve } })
    this.#waiter = undefined
  }

  wake (): void {
    if (this.#waiter?.isDue() === true) this.#waiter.resolve()
  }

  interrupt (error: GraphQLError): LaterPart {
    this.graph.failAll(error)
    this.cancel()
    return this.#writer.take(false)
  }

  cancel (): void {
    if (this.#over) return
    this.#over = true
    // An execution stops, with no further resolver called, once its budget has an error.
    if (this.#running > 0) this.#first.budget.exceeded ??= new GraphQLError('The response has ended.')
    // A signal's listener and a generator's `finally` are the application's code too.
    this.#context?.runInAsyncScope(() => {
      if (this.#running + this.streams.size > 0) this.#abort.abort()
      for (const stream of this.streams) stream.close()
    })
    this.wake()
  }
}
