import type { Logger } from '../../support/types.js'

/** A field keeps this many causes, and shows the largest ten. */
const MAX_CAUSES = 64

/** Why subscribers to one query needed a further execution. */
export interface Cause {
  readonly by: string
  readonly read: string
  /** For the debug log: what is special about the read, or what would help. */
  readonly remark?: string
}

/** What `stats({ byField: true })` tells of one field, in this process. */
export interface FieldStats {
  /** The subscriptions that are open now. */
  subscriptions: number
  /** The events delivered so far. */
  events: number
  /** The executions run so far. */
  executions: number
  /** The results handed to subscribers so far. Divided by `executions`, this tells how well the field shares. */
  results: number
  /** The distinct documents, with their variables. Only subscribers of one group can share an execution. */
  groups: number
  /** The events that wait now, over all subscribers. */
  pending: number
  /** The subscribers that were cut for falling behind. */
  disconnected: number
  /** The subscriptions that began with a cursor. */
  resumed: number
  /** The times that a subscriber was told `EVENTS_MISSED`. */
  missed: number
  /** The differences that `share.verify` found. */
  mismatches: number
  /**
   * The ten chief causes of further executions, largest first.
   * @example [{ by: 'Post.liked', read: 'user.id', executions: 4999 }]
   */
  unshared: Array<{
    /** What did the reading, such as the resolver of `'Post.liked'`. */
    by: string
    /** What it read, such as `'user.id'`. */
    read: string
    /** The further executions that this has cost. */
    executions: number
  }>
}

/** What one field has counted so far. */
export class Figures {
  events = 0
  executions = 0
  results = 0
  disconnected = 0
  resumed = 0
  missed = 0
  mismatches = 0
  readonly #field: string
  readonly #log: Logger
  readonly #causes = new Map<string, FieldStats['unshared'][number]>()

  constructor (field: string, log: Logger) {
    this.#field = field
    this.#log = log
  }

  get unshared (): FieldStats['unshared'] {
    const causes = [...this.#causes.values()].sort((a, b) => b.executions - a.executions)
    return causes.slice(0, 10).map((cause) => ({ ...cause }))
  }

  /** Counts further executions against their cause, and logs a new cause at debug level. */
  blame ({ by, read, remark }: Cause, executions: number): void {
    const key = `${by} ${read}`
    const known = this.#causes.get(key)
    if (known !== undefined) return void (known.executions += executions)
    if (this.#causes.size < MAX_CAUSES) {
      const message = `Subscribers to "${this.#field}" don't all share a result: ${by} read "${read}"`
      this.#log.debug?.({ field: this.#field }, remark === undefined ? message : `${message}, ${remark}`)
    } else {
      const [smallest] = [...this.#causes].reduce((a, b) => b[1].executions < a[1].executions ? b : a)
      this.#causes.delete(smallest)
    }
    this.#causes.set(key, { by, read, executions })
  }
}
