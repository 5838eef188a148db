import { GraphQLError } from 'graphql'
import type { Document } from '../../document/document.js'
import type { Environment } from '../../execution/execution.js'
import type { Operation } from '../../execution/operation.js'
import { RequestError } from '../../support/errors.js'
import { heapBound } from '../../support/heap-limit.js'
import { variablesFingerprint } from '../filter/fingerprint.js'
import { Group } from './group.js'

const GROUP_BYTES = 1500
const PLAN_BYTES_A_FIELD = 400
const MAX_BYTES = heapBound('documents')
/** Half of `MAX_BYTES` is kept for groups up to this size, so that a few large ones can't shut everybody out. */
const ORDINARY_BYTES = 32 * 1024

/** The groups that have members. They keep their documents whatever the cache does, so they have their own bound. */
export class Groups {
  readonly #environment: Environment
  readonly #groups = new Map<string, Group>()
  readonly #documents = new Map<Document, { groups: number, bytes: number }>()
  #freeBytes = MAX_BYTES

  constructor (environment: Environment) {
    this.#environment = environment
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
    this.#freeBytes += bytesOf(group.operation)
    if (--held.groups > 0) return
    this.#documents.delete(document)
    this.#freeBytes += held.bytes
  }

  /** For what else a group's members keep while they last. Half the bound stays free for documents. */
  hasRoomFor (bytes: number): boolean {
    return bytes <= this.#freeBytes - MAX_BYTES / 2
  }

  charge (bytes: number): void {
    this.#freeBytes -= bytes
  }

  #add (key: string, operation: Operation): Group {
    const { document } = operation
    const held = this.#documents.get(document) ?? { groups: 0, bytes: document.bytes + planBytes(document) }
    const bytes = bytesOf(operation) + (held.groups === 0 ? held.bytes : 0)
    if (bytes > this.#freeBytes - (bytes > ORDINARY_BYTES ? MAX_BYTES / 2 : 0)) {
      const message =
        'The documents and variables of the live subscriptions fill the memory that is set aside for them.'
      throw new RequestError([new GraphQLError(message, { extensions: { code: 'LIMIT_EXCEEDED' } })])
    }
    const group = new Group(this.#environment, key, operation)
    this.#freeBytes -= bytes
    held.groups++
    this.#documents.set(document, held)
    this.#groups.set(key, group)
    return group
  }
}

function planBytes (document: Document): number {
  return document.stats.fields * PLAN_BYTES_A_FIELD
}

/** The variables are held as given and as coerced, and a plan that its document does not keep is the group's own. */
function bytesOf ({ variableBytes, document, plan }: Operation): number {
  return GROUP_BYTES + 2 * variableBytes + (plan.grow === undefined ? planBytes(document) : 0)
}
