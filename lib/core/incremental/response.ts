import { AsyncResource } from 'node:async_hooks'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { GraphQLError } from 'graphql'
import { andThen } from '../support/promise.js'
import type { Result } from '../support/types.js'
import { execute, executeFields, toResult } from '../execution/execute-operation.js'
import type { Caller, Environment, Execution } from '../execution/execution.js'
import type { Operation } from '../execution/operation.js'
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
}

/** The parts of a response that follow the first, as a transport sees them. It must call one of these methods. */
export interface LaterParts {
  /** Runs the deferred work at the client's pace. Resolves once the response is over. */
  send (sink: PartSink): Promise<void>
  /** Ends the response now. Gives its last part, in which all that is still pending fails with `error`. */
  interrupt (error: GraphQLError): LaterPart
  /** Ends the response with no further part. */
  cancel (): void
}

/** One run of a query or mutation that may have `@defer` or `@stream`, from its first part to its last. */
export class IncrementalResponse implements LaterParts, PartScheduler {
  readonly graph: PendingGraph
  readonly fragments: PartScheduler['fragments'] = new WeakMap()
  readonly streams = new Set<Stream>()
  readonly #writer: PartWriter
  readonly #first: PartExecution
  /** The later executions that have not finished. */
  readonly #running = new Set<Execution>()
  /** The async context in which the first part's resolvers ran. */
  #context: AsyncResource | undefined
  #over = false
  /** What was left of the budget when the streams began to fill the next part. */
  #leftAtStart = 0
  #wakeUp: (() => void) | undefined

  /** The operation's plan must be that of `format`. */
  constructor (
    format: IncrementalFormat,
    environment: Environment,
    operation: Operation,
    caller: Caller,
    root: unknown
  ) {
    this.#writer = createWriter(format)
    this.graph = new PendingGraph(this.#writer)
    this.#first = new PartExecution(this, environment, operation, caller, root)
  }

  /** The first part, as middleware has left it. Later parts follow only if it has `hasNext: true`. Never rejects. */
  start (): Result | Promise<Result> {
    return andThen(execute(this.#first, () => this.#executeFirst()), (result) => {
      if (result.hasNext !== true) this.cancel()
      return result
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

  send (sink: PartSink): Promise<void> {
    return this.#context!.runInAsyncScope(() => this.#send(sink))
  }

  async #send (sink: PartSink): Promise<void> {
    while (!this.#over) {
      // The part before this one gets written first, however long the work below keeps the thread.
      await nextTurn()
      await sink.ready()
      if (this.#over) return
      this.#startWork()
      if (!this.#hasNews) await new Promise<void>((resolve) => { this.#wakeUp = resolve })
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

  /** Starts all tasks in one go, so that a DataLoader sees them as one batch. Streams take turns at the room. */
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

  get #left (): number {
    const { values, chars } = this.#first.budget
    return chars + CHARS_A_VALUE * values
  }

  get hasRoom (): boolean {
    return this.#first.budget.exceeded === undefined && this.#leftAtStart - this.#left < PART_CHARS
  }

  run (start: (run: Execution) => unknown, nonNull: boolean, done: (outcome: Outcome | GraphQLError) => void): void {
    const { environment, operation, caller, root, budget } = this.#first
    if (this.#over || budget.exceeded !== undefined) return
    const run = new PartExecution(this, environment, operation, caller, root, this.#first)
    this.#running.add(run)
    andThen(toResult(run, start), ({ data, errors }) => {
      this.#running.delete(run)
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

  wake (): void {
    if (this.#hasNews) this.#wakeUp?.()
  }

  interrupt (error: GraphQLError): LaterPart {
    this.graph.failAll(error)
    this.cancel()
    return this.#writer.take(false)
  }

  cancel (): void {
    this.#over = true
    for (const run of this.#running) run.finished = true
    this.#running.clear()
    // A generator's `finally` is the application's code too.
    this.#context?.runInAsyncScope(() => this.streams.forEach((stream) => stream.close()))
    this.wake()
  }
}
