import type { Groups } from '../registry/groups.js'
import type { Dependencies } from './dependencies.js'

type Memory = Pick<Groups, 'hasRoomFor' | 'charge'>

/** The tags of one `invalidate`. The list links forwards, so an entry lives only while a run from before it does. */
export interface ChangeMark {
  readonly serial: number
  readonly tags: readonly string[]
  next?: ChangeMark
}

/** Finds the live queries that a change affects, at a cost that does not grow with the number of the others. */
export class DependencyIndex<Dependent> {
  /** Where the next change will be linked. A run keeps this, to learn of the changes that come while it runs. */
  mark: ChangeMark = { serial: 0, tags: [] }
  // Most tags belong to one run, and a set would cost more than the tag.
  readonly #byTag = new Map<string, Dependencies<Dependent> | Set<Dependencies<Dependent>>>()
  readonly #memory: Memory
  #lastAnswer: { dependencies: object, from: number, to: number, changed: boolean } | undefined

  /** Dependencies count towards the same bound as the documents of the live queries. */
  constructor (memory: Memory) {
    this.#memory = memory
  }

  add (dependent: Dependent, dependencies: Dependencies<Dependent>): void {
    if (dependencies.dependents.add(dependent).size > 1) return
    // Short of memory, a query depends on whole types. It then runs more often than it needs to, and misses nothing.
    if (!this.#memory.hasRoomFor(dependencies.bytes)) dependencies.seal(true)
    this.#memory.charge(dependencies.bytes)
    for (const tag of dependencies.tags) {
      const found = this.#byTag.get(tag)
      if (found instanceof Set) found.add(dependencies)
      else this.#byTag.set(tag, found === undefined ? dependencies : new Set([found, dependencies]))
    }
  }

  delete (dependent: Dependent, dependencies: Dependencies<Dependent>): void {
    if (!dependencies.dependents.delete(dependent) || dependencies.dependents.size > 0) return
    this.#memory.charge(-dependencies.bytes)
    for (const tag of dependencies.tags) {
      const found = this.#byTag.get(tag)
      if (!(found instanceof Set) || (found.delete(dependencies) && found.size === 0)) this.#byTag.delete(tag)
    }
  }

  /** Notes a change for the runs that are under way, and gives the dependencies of finished runs that it affects. */
  change (tags: readonly string[]): Set<Dependencies<Dependent>> {
    this.mark = this.mark.next = { serial: this.mark.serial + 1, tags }
    const affected = new Set<Dependencies<Dependent>>()
    for (const tag of tags) {
      const found = this.#byTag.get(tag)
      if (found instanceof Set) for (const each of found) affected.add(each)
      else if (found !== undefined) affected.add(found)
    }
    return affected
  }

  /** Whether a change that came after the mark affects these dependencies. Thousands who share a run ask the same. */
  hasChangedSince (mark: ChangeMark, dependencies: Dependencies<Dependent>): boolean {
    if (mark === this.mark) return false
    const last = this.#lastAnswer
    const isKnown = last?.dependencies === dependencies && last.from === mark.serial && last.to === this.mark.serial
    if (isKnown) return last.changed
    let changed = false
    for (let change = mark.next; change !== undefined && !changed; change = change.next) {
      changed = change.tags.some((tag) => dependencies.tags.has(tag))
    }
    this.#lastAnswer = { dependencies, from: mark.serial, to: this.mark.serial, changed }
    return changed
  }
}
