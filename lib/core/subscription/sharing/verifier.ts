import { type DocumentNode, type GraphQLError, visit } from 'graphql'
import { andThen } from '../../support/promise.js'
import { TimeSlice } from '../../support/time-slice.js'
import type { Result } from '../../support/types.js'
import type { Subscriber } from '../registry/subscriber.js'
import type { EventRun } from './event-run.js'

/** Past this many unfinished second runs, results go unchecked, so that checking can't be what overloads a server. */
const MAX_UNFINISHED = 10_000

type Path = ReadonlyArray<string | number>

/** `share.verify`: computes some results a second time, each for its subscriber alone, and reports any difference. */
export class Verifier {
  readonly #fraction: number
  readonly #slice = new TimeSlice(5, () => this.#startWaiting())
  readonly #waiting: Array<() => void> = []
  #unfinished = 0

  constructor (fraction: number) {
    this.#fraction = fraction
  }

  /** Called for each result. The second run starts in a later turn of the event loop, so no client waits for it. */
  sample (subscriber: Subscriber, first: Result, createSecondRun: () => EventRun): void {
    if (Math.random() >= this.#fraction || this.#unfinished >= MAX_UNFINISHED) return
    this.#unfinished++
    this.#slice.callNextTurn()
    this.#waiting.push(() => {
      if (subscriber.ended) return void this.#unfinished--
      const run = createSecondRun()
      andThen(run.start('both'), (second) => {
        run.finish()
        this.#unfinished--
        if (!subscriber.ended) compare(subscriber, first, second?.result)
      })
    })
  }

  #startWaiting (): void {
    let started = 0
    while (started < this.#waiting.length && !this.#slice.isOver()) this.#waiting[started++]()
    this.#waiting.splice(0, started)
  }
}

/** `second` is absent where `accepts` turned the event down when it was asked again. */
function compare ({ topic, group }: Subscriber, first: Result, second: Result | undefined): void {
  let path: Path | undefined
  try {
    path = second === undefined ? [] : pathOfDifference(first, second)
  } catch {
    // A result that JSON can't write is reported by its transport.
  }
  if (path === undefined) return
  path = withinDocument(path, group.operation.document.node)
  topic.figures.mismatches++
  const where = path.join('.') || 'the root'
  const message = `A subscriber to "${topic.field.name}" got a result that differs at ${where} from the one that was `
    + 'computed for it alone. Look for a cache or a loader that carries one subscriber\'s data to another'
  topic.log.error({ field: topic.field.name, path }, message)
}

function pathOfDifference (first: Result, second: Result): Path | undefined {
  const [a, b] = [first, second].map(({ data }) => JSON.parse(JSON.stringify(data ?? null)) as unknown)
  return firstDifference(a, b) ?? pathOfOwnError(first, second) ?? pathOfOwnError(second, first)
}

/** Cuts a path where it enters a custom scalar. The keys of such a value are data, which must stay out of the log. */
function withinDocument (path: Path, document: DocumentNode): Path {
  const keys = new Set<string>()
  visit(document, { Field: ({ alias, name }) => void keys.add((alias ?? name).value) })
  const end = path.findIndex((key) => typeof key === 'string' && !keys.has(key))
  return end === -1 ? path : path.slice(0, end)
}

function firstDifference (a: unknown, b: unknown): Path | undefined {
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return a === b ? undefined : []
  const keys = Object.keys(a)
  if (Array.isArray(a) !== Array.isArray(b) || keys.length !== Object.keys(b).length) return []
  for (const key of keys) {
    const below = Object.hasOwn(b, key) ? firstDifference(Reflect.get(a, key), Reflect.get(b, key)) : []
    if (below !== undefined) return [Array.isArray(a) ? Number(key) : key, ...below]
  }
  return undefined
}

/** The path of an error that only `result` has. The order of errors depends on timing, and does not count. */
function pathOfOwnError ({ errors = [] }: Result, other: Result): Path | undefined {
  const textOf = ({ path, message, extensions }: GraphQLError): string => JSON.stringify([path, message, extensions])
  const others = new Set(other.errors?.map(textOf))
  const own = errors.find((error) => !others.has(textOf(error)))
  return own && (own.path ?? [])
}
