// The two ways in which clients expect the parts of a response to be written.
import type { GraphQLError } from 'graphql'
import { type Path, pathToArray } from '../execution/path.js'

/** `v0.1` addresses each entry by its path. `v0.2` first announces what is pending, and then refers to it by an id. */
export type IncrementalFormat = 'v0.1' | 'v0.2'

type Errors = readonly GraphQLError[]
type ResponsePath = ReadonlyArray<string | number>

/** A deferred fragment or a streamed list, at its place in the result. */
export interface Target {
  readonly path: Path | undefined
  readonly label: string | undefined
}

export interface PendingEntry {
  readonly id: string
  readonly path: ResponsePath
  readonly label?: string
}

/** A member of a part's `incremental` or `completed`. */
export interface Entry {
  id?: string
  data?: unknown
  items?: unknown[] | null
  path?: ResponsePath
  subPath?: ResponsePath
  label?: string
  errors?: GraphQLError[]
}

/** A part of a response after the first. A member that is `undefined` is left out of its JSON. */
export interface LaterPart {
  readonly pending?: readonly PendingEntry[]
  readonly incremental?: readonly Entry[]
  readonly completed?: readonly Entry[]
  readonly hasNext: boolean
}

function unlessEmpty<T> (list: T[]): T[] | undefined {
  return list.length === 0 ? undefined : list
}

/** Gathers what happens to a response's fragments and lists into its next part. */
export abstract class PartWriter {
  protected pending: PendingEntry[] = []
  protected incremental: Entry[] = []
  protected completed: Entry[] = []
  /** The entry that each list has in the next part. */
  readonly #itemEntries = new Map<Target, Entry>()

  /** The client has the target's parent, so it can be told to expect the target. */
  abstract announce (target: Target): void
  /** Fields of the object at `path`. Each of `fragments` selects them, and is announced and not ended. */
  abstract addFields (fragments: readonly Target[], path: Path | undefined, data: unknown, errors?: Errors): void
  abstract complete (target: Target): void
  abstract fail (target: Target, member: 'data' | 'items', error: GraphQLError): void
  protected abstract itemsEntry (list: Target, firstIndex: number): Entry

  addItem (list: Target, index: number, item: unknown, errors: Errors | undefined): void {
    let entry = this.#itemEntries.get(list)
    if (entry === undefined) {
      this.#itemEntries.set(list, entry = this.itemsEntry(list, index))
      this.incremental.push(entry)
    }
    entry.items!.push(item)
    for (const error of errors ?? []) (entry.errors ??= []).push(error)
  }

  get isEmpty (): boolean {
    return this.pending.length + this.incremental.length + this.completed.length === 0
  }

  /** All that has been gathered since the last part. */
  take (hasNext: boolean): LaterPart {
    const { pending, incremental, completed } = this
    this.pending = []
    this.incremental = []
    this.completed = []
    this.#itemEntries.clear()
    return {
      pending: unlessEmpty(pending),
      incremental: unlessEmpty(incremental),
      completed: unlessEmpty(completed),
      hasNext
    }
  }
}

/** `v0.1`, in which each fragment gets all of its fields, and so none are shared. */
class PathWriter extends PartWriter {
  announce (): void {}
  complete (): void {}

  /** Apollo iOS fails at a later part that lacks `incremental`, so even a part with no news has an empty list. */
  override take (hasNext: boolean): LaterPart {
    const part = super.take(hasNext)
    return { ...part, incremental: part.incremental ?? [] }
  }

  addFields ([{ label }]: readonly Target[], path: Path | undefined, data: unknown, errors?: Errors): void {
    this.incremental.push({ data, path: pathToArray(path), label, errors: errors?.slice() })
  }

  fail ({ path, label }: Target, member: 'data' | 'items', error: GraphQLError): void {
    this.incremental.push({ [member]: null, path: pathToArray(path), label, errors: [error] })
  }

  protected itemsEntry ({ path, label }: Target, firstIndex: number): Entry {
    return { items: [], path: [...pathToArray(path), firstIndex], label }
  }
}

/** `v0.2`. */
class IdWriter extends PartWriter {
  readonly #announced = new Map<Target, PendingEntry>()
  #nextId = 0

  announce (target: Target): void {
    const entry = { id: String(this.#nextId++), path: pathToArray(target.path), label: target.label }
    this.#announced.set(target, entry)
    this.pending.push(entry)
  }

  addFields (fragments: readonly Target[], path: Path | undefined, data: unknown, errors?: Errors): void {
    // Shared fields are sent once, under the fragment that is nearest to them.
    const nearest = fragments
      .map((fragment) => this.#announced.get(fragment)!)
      .reduce((best, entry) => entry.path.length > best.path.length ? entry : best)
    const subPath = unlessEmpty(pathToArray(path).slice(nearest.path.length))
    this.incremental.push({ id: nearest.id, data, subPath, errors: errors?.slice() })
  }

  complete (target: Target, errors?: GraphQLError[]): void {
    this.completed.push({ id: this.#announced.get(target)!.id, errors })
    this.#announced.delete(target)
  }

  fail (target: Target, _member: 'data' | 'items', error: GraphQLError): void {
    this.complete(target, [error])
  }

  protected itemsEntry (list: Target): Entry {
    return { id: this.#announced.get(list)!.id, items: [] }
  }
}

export function createWriter (format: IncrementalFormat): PartWriter {
  return format === 'v0.1' ? new PathWriter() : new IdWriter()
}
