// What happens when execution reaches a list that has `@stream`.
import { type DirectiveNode, GraphQLError } from 'graphql'
import type { Variables } from '../support/compat.js'
import { andThen, attempt, ignore } from '../support/promise.js'
import type { MaybePromise } from '../support/types.js'
import { fieldError } from '../document/locate.js'
import { ERROR_CHARS } from '../execution/budget.js'
import { completePosition } from '../execution/complete.js'
import { drop, isCollection, setAside } from '../execution/drop.js'
import { type Path, pathToArray } from '../execution/path.js'
import type { FieldPlan } from '../execution/plan.js'
import { type DirectiveArguments, readDirective } from './directives.js'
import type { Outcome, Stream } from './graph.js'
import { addressChars, type PartExecution } from './part-execution.js'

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

  return function stream (execution, path, value) {
    const run = execution as PartExecution
    const list = value as Partial<Iterable<unknown> & AsyncIterable<unknown>>
    const isAsync = typeof list[Symbol.asyncIterator] === 'function'
    // What is no list gets the usual error.
    if (!isAsync && (typeof list !== 'object' || typeof list[Symbol.iterator] !== 'function')) return value
    const items = isCollection(list) && !Array.isArray(list) ? [...list as Iterable<unknown>] : list
    // An item may be a promise that rejects before its turn comes, if that ever does.
    if (Array.isArray(items)) setAside(run, itemField.shape, items)

    const { variables } = run.operation
    if (!known.has(variables)) known.set(variables, readDirective(directive, variables))
    const { if: enabled, label, initialCount } = known.get(variables)!
    if (!enabled) return items
    if (initialCount < 0) {
      throw new GraphQLError(`The initialCount of @stream must be 0 or a positive integer, got ${initialCount}.`)
    }
    run.budget.spend(0, STREAM_CHARS + addressChars(path, label))
    const iterator = isAsync ? list[Symbol.asyncIterator]!() : items[Symbol.iterator]!()
    const rest = new ListStream(run, itemField, path, label, iterator, Array.isArray(items) ? ARRAY_WINDOW : 1)
    run.work.streams.push(rest)
    return isAsync && initialCount > 0 ? rest.takeLater(initialCount) : rest.take(initialCount)
  }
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

  constructor (
    origin: PartExecution, field: FieldPlan, path: Path, label: string | undefined,
    iterator: Iterator<unknown> | AsyncIterator<unknown>, window: number
  ) {
    this.path = path
    this.label = label
    this.#origin = origin
    this.#field = field
    this.#iterator = iterator
    this.#window = window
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
  }

  /** `take` for an async iterable. No generator, whose `yield` would make one rejected item fail the whole list. */
  takeLater (count: number): AsyncIterable<unknown> {
    const next = async (): Promise<IteratorResult<unknown>> => {
      if (this.#nextIndex === count || this.#iterator === undefined) return { done: true, value: undefined }
      const step = await this.#iterator.next()
      if (step.done) this.#endEarly()
      else this.#nextIndex++
      return step
    }
    return { [Symbol.asyncIterator]: () => ({ next }) }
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
    // Nobody is left to hear of a failure to clean up.
    attempt(() => iterator?.return?.(), ignore, ignore)
    for (const { outcome } of this.#items.splice(0)) closeStreamsOf(outcome)
  }

  #pull (iterator: Iterator<unknown> | AsyncIterator<unknown>): void {
    this.#pulling = true
    // A step is read inside the attempt, since an iterator may give something that is none.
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

/** For an item that will never be sent. */
function closeStreamsOf (outcome: Item['outcome']): void {
  if (outcome === undefined || outcome instanceof Error) return
  for (const stream of outcome.work.streams) stream.close()
}
