// What happens when execution reaches a list that has `@stream`.
import { type DirectiveNode, GraphQLError } from 'graphql'
import type { Variables } from '../support/compat.js'
import { andThen, attempt } from '../support/promise.js'
import type { MaybePromise } from '../support/types.js'
import { fieldError } from '../document/locate.js'
import { ERROR_CHARS } from '../execution/budget.js'
import { closeList, isAsyncIterable } from '../execution/close.js'
import { completePosition } from '../execution/complete.js'
import { drop, isCollection, setAside } from '../execution/drop.js'
import { type Path, pathToArray } from '../execution/path.js'
import type { FieldPlan } from '../execution/plan.js'
import { type DirectiveArguments, readDirective } from './directives.js'
import type { Outcome, Stream } from './graph.js'
import { addressChars, type PartExecution } from './part-execution.js'
import { ReadAhead } from './read-ahead.js'

/** What a list costs the budget: its memory, and its entries in the parts. */
const STREAM_CHARS = 1500
/** An item's entry may repeat its list's path and label. Up to this length, they count as part of the item. */
const FREE_ADDRESS_CHARS = 200
/** The items of an array that are completed side by side, so that a DataLoader sees them as one batch. */
const ARRAY_WINDOW = 100

/** Makes a field's `stream`. `itemField` plans the items that come later. */
export function streamer (directive: DirectiveNode, itemField: FieldPlan): FieldPlan['stream'] {
  /** The directive's arguments, for each request that is using the plan. */
  const known = new WeakMap<Variables, DirectiveArguments>()

  /** Gives `undefined` if the directive is switched off. Throws if its arguments are wrong, or the budget is spent. */
  function admit (run: PartExecution, path: Path): DirectiveArguments | undefined {
    const { variables } = run.operation
    if (!known.has(variables)) known.set(variables, readDirective(directive, variables))
    const args = known.get(variables)!
    if (!args.if) return undefined
    if (args.initialCount < 0) {
      throw new GraphQLError(`The initialCount of @stream must be 0 or a positive integer, got ${args.initialCount}.`)
    }
    run.budget.spend(0, STREAM_CHARS + addressChars(path, args.label))
    return args
  }

  return function stream (execution, path, value) {
    const run = execution as PartExecution
    const isAsync = isAsyncIterable(value)
    // A value that is not a list is passed on, and gets the usual error.
    if (!isAsync && (typeof value !== 'object' || !(Symbol.iterator in value!))) return value
    const list = (isCollection(value!) && !Array.isArray(value) ? [...value] : value) as List
    // An item may be a promise that rejects before its turn comes, and a stream may fail before it is read.
    setAside(run, itemField.shape, list)

    let args: DirectiveArguments | undefined
    try {
      args = admit(run, path)
    } catch (error) {
      drop(run, itemField.shape, list)
      throw error
    }
    if (args === undefined) return list
    const rest = new ListStream(run, itemField, path, args.label, list)
    run.work.streams.push(rest)
    return isAsync && args.initialCount > 0 ? rest.takeLater(args.initialCount) : rest.take(args.initialCount)
  }
}

type List = Iterable<unknown> | AsyncIterable<unknown>

function iteratorOf (run: PartExecution, field: FieldPlan, list: List): Iterator<unknown> | AsyncIterator<unknown> {
  if (isAsyncIterable(list)) return list[Symbol.asyncIterator]()
  const iterator = list[Symbol.iterator]()
  return Array.isArray(list) ? iterator : new ReadAhead(run, field.shape.item!, iterator)
}

interface Step {
  readonly done: boolean | undefined
  readonly value: unknown
}

interface Item {
  readonly index: number
  outcome: Outcome | GraphQLError | undefined
}

/** Pulls a list's items while the response has room for them, completes each, and reports them in order. */
class ListStream implements Stream {
  readonly path: Path
  readonly label: string | undefined
  /** The execution that found the list. */
  readonly #origin: PartExecution
  readonly #field: FieldPlan
  readonly #list: List
  readonly #window: number
  readonly #itemChars: number
  /** `undefined` once it has ended, thrown or been closed. */
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined
  /** What the iterator threw, which is reported after the items before it. */
  #error: GraphQLError | undefined
  /** Pulled, and not yet reported. */
  readonly #items: Item[] = []
  #nextIndex = 0
  #pulling = false
  #advancing = false

  constructor (origin: PartExecution, field: FieldPlan, path: Path, label: string | undefined, list: List) {
    this.path = path
    this.label = label
    this.#origin = origin
    this.#field = field
    this.#list = list
    this.#iterator = iteratorOf(origin, field, list)
    this.#window = Array.isArray(list) ? ARRAY_WINDOW : 1
    this.#itemChars = Math.max(0, addressChars(path, label) - FREE_ADDRESS_CHARS)
    origin.scheduler.streams.add(this)
  }

  get #isOpen (): boolean {
    return this.#origin.scheduler.streams.has(this)
  }

  /** The first `count` items, which are completed with the list's parent. */
  * take (count: number): Generator<unknown> {
    while (this.#nextIndex < count) {
      const step = this.#iterator!.next() as IteratorResult<unknown>
      if (step.done) return this.#endEarly()
      this.#nextIndex++
      yield step.value
    }
    this.#closeIfOver()
  }

  /**
   * `take` for an async iterable. It is not an async generator, because `yield` would await an item that is a promise,
   * and one rejected item would then fail the whole list.
   */
  takeLater (count: number): AsyncIterable<unknown> {
    const next = async (): Promise<IteratorResult<unknown>> => {
      if (this.#nextIndex === count) this.#closeIfOver()
      if (this.#nextIndex === count || this.#iterator === undefined) return { done: true, value: undefined }
      const step = await this.#iterator.next()
      if (step.done) this.#endEarly()
      else this.#nextIndex++
      return step
    }
    const stop = async (): Promise<IteratorResult<unknown>> => ({ done: true, value: this.close() })
    return { [Symbol.asyncIterator]: () => ({ next, return: stop }) }
  }

  /** The response may have ended before a resolver returned this list, and then nothing else would close it soon. */
  #closeIfOver (): void {
    if (this.#origin.scheduler.isOver) this.close()
  }

  /** The list is shorter than its `initialCount`, so there is nothing to announce. */
  #endEarly (): void {
    this.#iterator = undefined
    this.close()
  }

  start (): void {
    // An item that is complete at once calls this from within the loop below.
    if (this.#advancing) return
    this.#advancing = true
    const { scheduler } = this.#origin
    while (this.#reportItems() && this.#iterator !== undefined && !this.#pulling && this.#items.length < this.#window) {
      if (!scheduler.hasRoom) {
        scheduler.graph.startableStreams.add(this)
        break
      }
      this.#pull(this.#iterator)
    }
    this.#advancing = false
    scheduler.wake()
  }

  close (): void {
    if (!this.#origin.scheduler.streams.delete(this)) return
    const iterator = this.#iterator
    this.#iterator = undefined
    // The items that are left in an array may be lists that need closing themselves.
    if (Array.isArray(this.#list)) drop(this.#origin, this.#field.shape, iterator)
    else if (iterator !== undefined) closeList(this.#list, iterator)
    for (const { outcome } of this.#items.splice(0)) closeStreamsOf(outcome)
  }

  #pull (iterator: Iterator<unknown> | AsyncIterator<unknown>): void {
    this.#pulling = true
    // The step is taken apart inside `attempt`, since a broken iterator may return something that is not an object.
    const step = (): MaybePromise<Step> => andThen(iterator.next(), ({ done, value }) => ({ done, value }))
    attempt(step, ({ done, value }) => {
      this.#pulling = false
      if (done) this.#iterator = undefined
      else this.#complete(value)
      this.start()
    }, (thrown) => {
      this.#iterator = undefined
      this.#error = fieldError(thrown, this.#field.nodes, pathToArray(this.path))
      if (this.#origin.scheduler.afford(0, ERROR_CHARS + this.#error.message.length)) this.start()
    })
  }

  #complete (value: unknown): void {
    const { scheduler } = this.#origin
    const shape = this.#field.shape.item!
    if (!this.#isOpen || !scheduler.afford(1, this.#itemChars)) return drop(this.#origin, shape, value)
    const item: Item = { index: this.#nextIndex++, outcome: undefined }
    const path = { prev: this.path, key: item.index, typename: undefined }
    this.#items.push(item)
    scheduler.run((run) => completePosition(run, this.#field, shape, path, value), shape.nonNull, (outcome) => {
      if (!this.#isOpen) return closeStreamsOf(outcome)
      item.outcome = outcome
      this.start()
    })
  }

  /** Reports the complete items that are next in order, and the list's end. False once the list has ended. */
  #reportItems (): boolean {
    if (!this.#isOpen) return false
    while (this.#items[0]?.outcome !== undefined) {
      const { index, outcome } = this.#items.shift()!
      if (outcome instanceof Error) return this.#end(outcome)
      this.#origin.scheduler.graph.addItem(this, index, outcome!)
    }
    return this.#iterator !== undefined || this.#items.length > 0 || this.#end(this.#error)
  }

  #end (error: GraphQLError | undefined): false {
    this.close()
    this.#origin.scheduler.graph.streamEnded(this, error)
    return false
  }
}

/** Closes the streamed lists inside an item that will never be sent. */
function closeStreamsOf (outcome: Item['outcome']): void {
  if (outcome === undefined || outcome instanceof Error) return
  for (const stream of outcome.work.streams) stream.close()
}
