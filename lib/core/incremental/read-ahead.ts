import { isPlainObject } from '../support/data.js'
import { closeList } from '../execution/close.js'
import { drop, holdsPromise, MOST_READ_AHEAD, setAside } from '../execution/drop.js'
import type { Execution } from '../execution/execution.js'
import type { Shape } from '../execution/plan.js'

/** How many plain values are read ahead while an iterator has shown no promise. */
const FEW_ITEMS = 8
/** What an item costs the budget while it waits here, besides its text. */
const ITEM_CHARS = 32

const charsOf = (item: unknown): number => ITEM_CHARS + (typeof item === 'string' ? item.length : 0)

/**
 * Stands in for a synchronous iterator under `@stream`, such as a generator's.
 *
 * A streamed list is read at the client's pace. But a generator may yield promises that it started in advance, and one
 * that rejects before it has been read has no handler, which ends the process. So this looks a few items ahead, and
 * once it has met a promise it stays up to `MOST_READ_AHEAD` items ahead and gives each promise a handler. Until then
 * it does not read past an object, because a generator may yield one object again and again, changing it in between.
 */
export class ReadAhead implements Iterator<unknown> {
  readonly #run: Execution
  readonly #itemShape: Shape
  readonly #iterator: Iterator<unknown>
  readonly #items: unknown[] = []
  #hasMetPromise = false
  /** A shallow copy of the newest item, if that is a plain object that will be read past. */
  #lastAsYielded: object | undefined
  /** Set once the iterator has ended. What it threw is thrown again after the items before it. */
  #end: 'done' | { readonly thrown: unknown } | undefined

  constructor (run: Execution, itemShape: Shape, iterator: Iterator<unknown>) {
    this.#run = run
    this.#itemShape = itemShape
    this.#iterator = iterator
    this.#fill()
  }

  next (): IteratorResult<unknown> {
    this.#fill()
    if (this.#items.length > 0) return { done: false, value: this.#take() }
    if (typeof this.#end === 'object') throw this.#end.thrown
    return { done: true, value: undefined }
  }

  return (): IteratorResult<unknown> {
    while (this.#items.length > 0) drop(this.#run, this.#itemShape, this.#take())
    if (this.#end !== 'done') closeList(this.#iterator, this.#iterator)
    this.#end = 'done'
    return { done: true, value: undefined }
  }

  #take (): unknown {
    const item = this.#items.shift()
    this.#run.budget.refund(charsOf(item))
    return item
  }

  get #wantsMore (): boolean {
    const items = this.#items
    if (this.#hasMetPromise) return items.length < MOST_READ_AHEAD
    return items.length < FEW_ITEMS && (typeof items.at(-1) !== 'object' || items.at(-1) === null)
  }

  #fill (): void {
    try {
      while (this.#end === undefined && this.#wantsMore) {
        const { done, value } = this.#iterator.next()
        if (done) this.#end = 'done'
        else this.#add(value)
      }
    } catch (thrown) {
      this.#end = { thrown }
    }
  }

  #add (item: unknown): void {
    this.#hasMetPromise ||= holdsPromise(item)
    if (this.#hasMetPromise) setAside(this.#run, this.#itemShape, item)
    // A generator that yields the same object twice has changed it meanwhile, so the earlier item becomes the copy.
    if (this.#lastAsYielded !== undefined && this.#items.at(-1) === item) this.#items.splice(-1, 1, this.#lastAsYielded)
    this.#lastAsYielded = this.#hasMetPromise && isPlainObject(item)
      ? Object.defineProperties({}, Object.getOwnPropertyDescriptors(item))
      : undefined
    this.#items.push(item)
    this.#run.budget.spend(0, charsOf(item))
  }
}
