import type { GraphQLError } from 'graphql'
import type { Path } from '../execution/path.js'
import type { PartWriter, Target } from './formats.js'

/** A use of `@defer` on one object of the result. */
export class DeferredFragment implements Target {
  readonly path: Path | undefined
  readonly label: string | undefined
  /** The deferred fragment that this one is written in, which has to complete first. */
  readonly parent: DeferredFragment | undefined
  readonly children: DeferredFragment[] = []
  /** The tasks that it needs and that have not been sent, each after the task that found it. */
  readonly tasks = new Set<Task>()
  unfinishedTasks = 0
  status: 'waiting' | 'announced' | 'ended' = 'waiting'
  /** The error of a task that failed before this fragment was announced. */
  error: GraphQLError | undefined

  constructor (path: Path | undefined, label: string | undefined, parent: DeferredFragment | undefined) {
    this.path = path
    this.label = label
    this.parent = parent
  }
}

/** The fields of one object that the same deferred fragments select. They run once, as one execution. */
export interface Task {
  readonly path: Path | undefined
  readonly fragments: readonly DeferredFragment[]
  /** Runs the fields, and reports to `taskSucceeded` or `taskFailed`. */
  start (): void
  scheduled: boolean
  outcome: Outcome | undefined
}

/** The rest of a list that has `@stream`. */
export interface Stream extends Target {
  /** Completes further items for as long as there is room, and reports to `addItem` and `streamEnded`. */
  start (): void
  /** Lets go of the items that are left. */
  close (): void
}

/** What an execution has left for later. */
export interface Work {
  fragments: DeferredFragment[]
  tasks: Task[]
  streams: Stream[]
}

/** What a task or a streamed item produced, unless it failed as a whole. */
export interface Outcome {
  readonly data: unknown
  readonly errors: readonly GraphQLError[] | undefined
  readonly work: Work
}

/**
 * What is still to come in a response, and what each piece waits for. It decides when work may start, and when its
 * outcome may be sent. Two rules hold: nothing is sent before its parent, and a fragment is sent only once all of its
 * fields are there.
 *
 * The client waits for fragments and streams, but what runs is tasks. They are not one to one: a fragment needs a task
 * for each object in which it selects deferred fields, and in `v0.2` a field that two fragments select is one task that
 * both need. So each fragment counts its unfinished tasks, and goes through three states:
 *
 * 1. `waiting`, until the fragment that it is written in has completed.
 * 2. `announced`. The client is told to expect it, and its tasks may start. A task that finishes may have found more
 *    fragments, tasks and streams, which join the graph before the counts go down.
 * 3. `ended`, once its count is zero. Those of its tasks that no other fragment has sent are written out, the streams
 *    that they found are announced, and so are the fragments inside it.
 *
 * A task that fails ends every fragment that needs it, and the fragments inside those are dropped unannounced.
 */
export class PendingGraph {
  /** Work that may start. The response takes it from here at the client's pace. */
  readonly startableTasks: Task[] = []
  readonly startableStreams = new Set<Stream>()
  readonly #writer: PartWriter
  readonly #fragments = new Set<DeferredFragment>()
  readonly #streams = new Set<Stream>()

  constructor (writer: PartWriter) {
    this.#writer = writer
  }

  /** Whether every fragment and list that was announced has ended. */
  get isDone (): boolean {
    return this.#fragments.size + this.#streams.size === 0
  }

  /** Takes in the work that the first part or a streamed item has left for later, once its own data is on its way. */
  addRoots (work: Work): void {
    this.#link(work)
    for (const fragment of work.fragments) {
      if (fragment.parent === undefined) this.#release(fragment)
    }
    for (const stream of work.streams) this.#releaseStream(stream)
  }

  taskSucceeded (task: Task, outcome: Outcome): void {
    task.outcome = outcome
    this.#link(outcome.work)
    this.#discardIfUnwanted(task)
    // All counts come first, since completing one fragment releases others that may share this task.
    for (const fragment of task.fragments) fragment.unfinishedTasks--
    for (const fragment of task.fragments) this.#completeIfWhole(fragment)
  }

  taskFailed (task: Task, error: GraphQLError): void {
    for (const fragment of task.fragments) {
      if (fragment.status === 'announced') this.#fail(fragment, error)
      else fragment.error ??= error
    }
  }

  addItem (stream: Stream, index: number, { data, errors, work }: Outcome): void {
    this.#writer.addItem(stream, index, data, errors)
    this.addRoots(work)
  }

  streamEnded (stream: Stream, error?: GraphQLError): void {
    this.#streams.delete(stream)
    this.startableStreams.delete(stream)
    if (error === undefined) this.#writer.complete(stream)
    else this.#writer.fail(stream, 'items', error)
  }

  /** Ends all that the client is waiting for. */
  failAll (error: GraphQLError): void {
    for (const fragment of this.#fragments) this.#fail(fragment, error)
    for (const stream of this.#streams) this.streamEnded(stream, error)
  }

  #link ({ fragments, tasks }: Work): void {
    // A fragment is always found after its parent.
    for (const fragment of fragments) {
      if (fragment.parent?.status === 'ended') fragment.status = 'ended'
      else fragment.parent?.children.push(fragment)
    }
    for (const task of tasks) {
      for (const fragment of task.fragments) {
        if (fragment.status === 'ended') continue
        fragment.tasks.add(task)
        fragment.unfinishedTasks++
        if (fragment.status === 'announced') this.#schedule(task)
      }
    }
  }

  #schedule (task: Task): void {
    if (task.scheduled) return
    task.scheduled = true
    this.startableTasks.push(task)
  }

  /** Announces a fragment whose parent is complete, and lets its tasks start. */
  #release (fragment: DeferredFragment): void {
    if (fragment.tasks.size === 0) {
      // Other fragments have brought all of its fields, so the client need not hear of it.
      fragment.status = 'ended'
      for (const child of fragment.children) this.#release(child)
      return
    }
    fragment.status = 'announced'
    this.#fragments.add(fragment)
    this.#writer.announce(fragment)
    if (fragment.error !== undefined) return this.#fail(fragment, fragment.error)
    for (const task of fragment.tasks) this.#schedule(task)
    this.#completeIfWhole(fragment)
  }

  #releaseStream (stream: Stream): void {
    this.#streams.add(stream)
    this.startableStreams.add(stream)
    this.#writer.announce(stream)
  }

  #completeIfWhole (fragment: DeferredFragment): void {
    if (fragment.status !== 'announced' || fragment.unfinishedTasks > 0) return
    for (const task of fragment.tasks) {
      const { data, errors, work } = task.outcome!
      this.#writer.addFields(task.fragments.filter(({ status }) => status === 'announced'), task.path, data, errors)
      for (const sharer of task.fragments) sharer.tasks.delete(task)
      for (const stream of work.streams) this.#releaseStream(stream)
    }
    fragment.status = 'ended'
    this.#fragments.delete(fragment)
    this.#writer.complete(fragment)
    for (const child of fragment.children) this.#release(child)
  }

  #fail (fragment: DeferredFragment, error: GraphQLError): void {
    this.#fragments.delete(fragment)
    this.#writer.fail(fragment, 'data', error)
    this.#discard(fragment)
  }

  #discard (fragment: DeferredFragment): void {
    fragment.status = 'ended'
    for (const task of fragment.tasks) this.#discardIfUnwanted(task)
    for (const child of fragment.children) this.#discard(child)
  }

  /** Closes the lists that a task has found, once no fragment is left to send its data. */
  #discardIfUnwanted ({ outcome, fragments }: Task): void {
    if (!outcome?.work.streams.length || fragments.some(({ status }) => status !== 'ended')) return
    for (const stream of outcome.work.streams) stream.close()
  }
}
