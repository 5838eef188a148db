import type { GraphQLError } from 'graphql'
import { Execution } from '../execution/execution.js'
import type { Path } from '../execution/path.js'
import type { DeferUsage } from './collect.js'
import type { DeferredFragment, Outcome, PendingGraph, Stream, Work } from './graph.js'

/** What deferred fields and streamed lists need of the response that they belong to. */
export interface PartScheduler {
  readonly graph: PendingGraph
  /** The deferred fragments that begin on each object, by the object's path. The root's are under `graph`. */
  readonly fragments: WeakMap<object, Map<DeferUsage, DeferredFragment>>
  /** The lists that have not ended, announced or not. */
  readonly streams: Set<Stream>
  /** Whether the response has ended, so that no further part will be sent. */
  readonly isOver: boolean
  /** Whether the next part can take another streamed item. */
  readonly hasRoom: boolean
  /**
   * Runs `start` in an execution of its own, and gives the outcome to `done`. If an error nulls the whole value and
   * `nonNull` forbids that, `done` gets the error instead. `done` is not called once the response is over.
   */
  run (start: (run: Execution) => unknown, nonNull: boolean, done: (outcome: Outcome | GraphQLError) => void): void
  /** Charges the response's budget from outside an execution. If it runs out, ends the response and gives false. */
  afford (values: number, chars: number): boolean
  /** Tells the response that the graph has changed, so that there may be something to start or to send. */
  wake (): void
}

/**
 * Makes the first part, a group of deferred fields or a streamed item. Its errors are its own, and so is the work
 * that it leaves for later. It shares the budget, the variables and the loaders with the other parts.
 */
export class PartExecution extends Execution {
  readonly scheduler: PartScheduler
  readonly work: Work = { fragments: [], tasks: [], streams: [] }

  constructor (scheduler: PartScheduler, ...execution: ConstructorParameters<typeof Execution>) {
    super(...execution)
    this.scheduler = scheduler
    this.tracesFields = this.first.tracesFields
    this.resolverWrapper = this.first.resolverWrapper
  }

  /** For a finished execution: its work, without what lies at or below a place that an error has made null. */
  survivingWork (): Work {
    const { errors, work: { fragments, tasks, streams } } = this
    const survives = ({ path }: { path: Path | undefined }): boolean => errors?.hasNulled(path) !== true
    for (const stream of streams) if (!survives(stream)) stream.close()
    return {
      fragments: fragments.filter(survives),
      tasks: tasks.filter(survives),
      streams: streams.filter((stream) => this.scheduler.streams.has(stream))
    }
  }

  discardWork (): void {
    for (const stream of this.work.streams) stream.close()
  }
}

/** What a later part spends on saying where its data belongs. */
export function addressChars (path: Path | undefined, label?: string): number {
  let chars = label?.length ?? 0
  for (let step = path; step !== undefined; step = step.prev) chars += 8 + String(step.key).length
  return chars
}
