// What a live query depends on. Each dependency is a string, called a tag, by which a change finds the query:
//
//   Task     The run had a field that can give a Task.      #inbox:42   It called dependsOn(info, 'inbox:42').
//   Task:7   It resolved the Task with that id.             *           It named too many keys to keep.
//   Task*    It resolved a Task without an id, or too many.
import { getNamedType, type GraphQLNamedType, type GraphQLResolveInfo, type GraphQLSchema, isObjectType } from 'graphql'
import type { Execution, ObjectObserver } from '../../execution/execution.js'
import { FieldParams } from '../../execution/field-params.js'
import type { Selection } from '../../execution/plan.js'
import { getOrCreate } from '../../support/data.js'
import { describe } from '../../support/describe.js'
import { UsageError } from '../../support/errors.js'
import { type Change, objectTypesOf, toId } from './invalidation.js'
import type { LiveSettings } from './options.js'

/** Past this many objects of one type, or this many keys, a query depends on all of them. */
const MAX_TAGS_OF_A_KIND = 5000
/** What a tag takes in its set and in the index, apart from its characters. */
const TAG_BYTES = 120

export function tagsOf (change: Change): string[] {
  if ('key' in change) return [`#${change.key}`, '*']
  return change.id === undefined ? [change.type] : [`${change.type}:${change.id}`, `${change.type}*`]
}

/** The tag that stands for all tags of this one's kind. A tag that names no single object or key stands for itself. */
function widen (tag: string): string {
  return tag.startsWith('#') ? '*' : tag.replace(/:.*/s, '*')
}

/** The tags of one run. All who share that run have this same object, so the index holds it once. */
export class Dependencies<Dependent = unknown> {
  tags = new Set<string>()
  /** The live queries whose last run this was. */
  readonly dependents = new Set<Dependent>()
  bytes = 0
  /** How many tags there are of each kind. Needed only while tags are added. */
  #counts: Map<string, number> | undefined

  /** `kind` is `widen(tag)`. */
  add (tag: string, kind = widen(tag)): void {
    if (this.tags.has(kind) || this.tags.has(tag)) return
    const counts = this.#counts ??= new Map<string, number>()
    const count = (counts.get(kind) ?? 0) + 1
    counts.set(kind, count)
    this.tags.add(count > MAX_TAGS_OF_A_KIND ? kind : tag)
  }

  /** Called after the last `add`. Drops the tags that a wider one covers. With `coarse`, widens every tag. */
  seal (coarse = false): this {
    const overflowed = [...this.#counts?.values() ?? []].some((count) => count > MAX_TAGS_OF_A_KIND)
    if (coarse || overflowed) {
      const { tags } = this
      this.tags = new Set([...tags].map((tag) => coarse || tags.has(widen(tag)) ? widen(tag) : tag))
    }
    this.#counts = undefined
    this.bytes = 0
    for (const tag of this.tags) this.bytes += TAG_BYTES + 2 * tag.length
    return this
  }
}

/** By `info.fragments`, which belongs to one execution, and is kept by libraries that pass on a copy of `info`. */
const recorders = new WeakMap<object, DependencyRecorder>()

/** Notes the dependencies of one run as it goes. */
export class DependencyRecorder implements ObjectObserver {
  readonly dependencies = new Dependencies()
  readonly #idOf: LiveSettings['idOf']
  readonly #selections = new Set<Selection>()
  #stopped = false

  constructor (run: Execution, idOf: LiveSettings['idOf']) {
    this.#idOf = idOf
    run.objectObserver = this
    recorders.set(run.infoScope.fragments, this)
  }

  /** False if middleware answered in the resolvers' place. */
  get hasRun (): boolean {
    return this.#selections.size > 0
  }

  stop (): void {
    this.#stopped = true
  }

  sawObject (selection: Selection, object: unknown): void {
    const { name } = selection.type
    if (name.startsWith('__') || this.#stopped) return
    if (!this.#selections.has(selection)) this.#addTypesOf(selection)
    const id = this.#readId(object, name)
    const kind = `${name}*`
    this.dependencies.add(id === undefined ? kind : `${name}:${id}`, kind)
  }

  addKey (key: unknown): void {
    if (typeof key !== 'string') throw misuse(`keys that are strings, got ${describe(key)}`)
    if (!this.#stopped) this.dependencies.add(`#${key}`, '*')
  }

  #addTypesOf (selection: Selection): void {
    this.#selections.add(selection)
    const { tags } = this.dependencies
    tags.add(selection.type.name)
    for (const { shape, origin } of selection.fields) {
      if (origin === 'introspection') continue
      for (const name of typeNamesGivenBy(selection.plan.bound.schema, shape.type)) tags.add(name)
    }
  }

  #readId (object: unknown, typeName: string): string | undefined {
    try {
      return toId(this.#idOf(object, typeName))
    } catch {
      return undefined
    }
  }
}

const givenTypes = new WeakMap<GraphQLSchema, Map<GraphQLNamedType, readonly string[]>>()

/**
 * The object types that a field of this type can give. A Relay connection counts as a list of its nodes: while it is
 * empty no field of the node's type runs, and yet the first insert must show.
 */
function typeNamesGivenBy (schema: GraphQLSchema, type: GraphQLNamedType): readonly string[] {
  const known = getOrCreate(givenTypes, schema, () => new Map())
  if (known.has(type)) return known.get(type)!
  const found = new Set(objectTypesOf(schema, type))
  for (const each of found) {
    if (!isObjectType(each) || each === schema.getQueryType()) continue
    const { edges, nodes, node } = each.getFields()
    for (const field of [edges, nodes, node]) {
      if (field !== undefined) for (const inner of objectTypesOf(schema, getNamedType(field.type))) found.add(inner)
    }
  }
  return known.set(type, [...found].map(({ name }) => name)).get(type)!
}

/**
 * Makes the running live query depend on keys of your own, so that `invalidate({ key })` runs it again. Outside a live
 * query this does nothing.
 * @example
 * const unread = (_parent, _args, { user }, info) => {
 *   dependsOn(info, `inbox:${user.id}`)
 *   return db.countUnread(user.id)
 * }
 */
export function dependsOn (info: GraphQLResolveInfo | FieldParams, ...keys: string[]): void {
  if (typeof info !== 'object' || info === null || !('fragments' in info || info instanceof FieldParams)) {
    throw misuse(`a resolver's info or FieldParams first, got ${describe(info)}`)
  }
  const recorder = recorders.get(('fragments' in info ? info : info.info).fragments)
  if (recorder !== undefined) for (const key of keys) recorder.addKey(key)
}

function misuse (expected: string): UsageError {
  return new UsageError('FST_GQL_INVALID_OPTION', `dependsOn() expects ${expected}.`)
}
