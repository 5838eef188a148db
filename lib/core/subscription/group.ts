import { getHeapStatistics } from 'node:v8'
import { type GraphQLArgument, GraphQLError } from 'graphql'
import type { Document } from '../document/document.js'
import { RequestError } from '../support/errors.js'
import { type Arguments, argumentsOf, directivesOf } from '../execution/arguments.js'
import { type Environment, Execution, SoleCaller } from '../execution/execution.js'
import type { FieldPlan } from '../execution/plan.js'
import type { Operation } from '../execution/operation.js'
import type { Field, Hooks } from '../schema/bind.js'
import type { Directive } from '../support/types.js'
import { fingerprint, OMITTED, variablesFingerprint } from './fingerprint.js'

const NOBODY = new SoleCaller('Subscription', {}, 'sync', new AbortController())
const GROUP_BYTES = 1500
const PLAN_BYTES_A_FIELD = 400
const ROOM = getHeapStatistics().heap_size_limit / 3
/** Half the room is kept for groups up to this size, so that a few large ones can't shut everybody out. */
const ORDINARY_BYTES = 32 * 1024

/** The fingerprint of each argument's value, in the order of the arguments' definitions. */
export type Prints = readonly string[]

const NO_DIRECTIVES: Group['directivePrints'] = []

function printsOf (args: Arguments, definitions: readonly GraphQLArgument[]): Prints {
  return definitions.map(({ name }) => Object.hasOwn(args, name) ? fingerprint(args[name]) : OMITTED)
}

/** The subscriptions with one document, operation name and variables. They can differ only in who asked. */
export class Group {
  readonly key: string
  readonly operation: Operation
  /** The root field. */
  readonly field: FieldPlan
  readonly hooks: Hooks
  readonly argumentPrints: Prints
  readonly directivePrints: ReadonlyArray<{ name: string, prints: Prints }>
  members = 0
  readonly #environment: Environment

  /** Throws a `GraphQLError` where the root field's arguments can't be coerced. */
  constructor (environment: Environment, key: string, operation: Operation, hooksOf: (field: Field) => Hooks) {
    this.#environment = environment
    this.key = key
    this.operation = operation
    this.field = operation.plan.root(operation.variables).fields[0]
    this.hooks = hooksOf(this.field.definition)
    const { args, directives } = this.rootField()
    this.argumentPrints = printsOf(args, this.field.definition.args)
    this.directivePrints = directives.length === 0
      ? NO_DIRECTIVES
      : directives.map(({ name, arguments: given }) => ({ name, prints: printsOf(given, operation.plan.bound.schema.getDirective(name)!.args) }))
  }

  /** The root field's arguments and directives, as copies that the caller may keep. */
  rootField (): { args: Arguments, directives: Directive[] } {
    const run = new Execution(this.#environment, this.operation, NOBODY, undefined)
    return { args: argumentsOf(this.field, run), directives: directivesOf(this.field.nodes[0].directives, run) }
  }
}

/** The live groups. They hold their documents and variables whatever the cache does, so they have a bound of their own. */
export class Groups {
  readonly #environment: Environment
  readonly #hooksOf: (field: Field) => Hooks
  readonly #groups = new Map<string, Group>()
  readonly #documents = new Map<Document, { groups: number, bytes: number }>()
  #room = ROOM

  constructor (environment: Environment, hooksOf: (field: Field) => Hooks) {
    this.#environment = environment
    this.#hooksOf = hooksOf
  }

  join (operation: Operation): Group {
    const key = `${operation.document.key} ${operation.name} ${variablesFingerprint(operation)}`
    const group = this.#groups.get(key) ?? this.#add(key, operation)
    group.members++
    return group
  }

  leave (group: Group): void {
    if (--group.members > 0) return
    const { document } = group.operation
    const held = this.#documents.get(document)!
    this.#groups.delete(group.key)
    this.#room += bytesOf(group.operation)
    if (--held.groups > 0) return
    this.#documents.delete(document)
    this.#room += held.bytes
  }

  #add (key: string, operation: Operation): Group {
    const { document } = operation
    const held = this.#documents.get(document) ?? { groups: 0, bytes: document.bytes + document.stats.fields * PLAN_BYTES_A_FIELD }
    const bytes = bytesOf(operation) + (held.groups === 0 ? held.bytes : 0)
    if (bytes > this.#room - (bytes > ORDINARY_BYTES ? ROOM / 2 : 0)) {
      const message = 'The documents and variables of the live subscriptions fill the memory that is set aside for them.'
      throw new RequestError([new GraphQLError(message, { extensions: { code: 'LIMIT_EXCEEDED' } })])
    }
    const group = new Group(this.#environment, key, operation, this.#hooksOf)
    this.#room -= bytes
    held.groups++
    this.#documents.set(document, held)
    this.#groups.set(key, group)
    return group
  }
}

/** The variables are held as given and as coerced, and a plan that its document does not keep is the group's own. */
function bytesOf ({ variableBytes, document, plan }: Operation): number {
  const planned = plan.grow === undefined ? document.stats.fields * PLAN_BYTES_A_FIELD : 0
  return GROUP_BYTES + 2 * variableBytes + planned
}
