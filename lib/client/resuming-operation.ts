import type { OperationRequest, Result, ResumingOptions, Sink, Subscribe, Unsubscribe } from './types.js'

/** A restart waits between half and one and a half times this, so that a server's clients don't all return at once. */
const RESTART_MS = 1000

/**
 * One operation of the application's. The wrapped client does the reconnecting, and this class gives each new request
 * the last cursor. Where the client gives up on a lost connection, or overlooks it, the operation is started again.
 */
export class ResumingOperation {
  readonly #subscribe: Subscribe
  readonly #request: OperationRequest
  readonly #sink: Sink
  readonly #options: ResumingOptions
  #cursor: unknown
  /** Whether the server has said that this is a subscription. Only those restart: a mutation would run twice. */
  #acknowledged = false
  /** The present call of the client's `subscribe`. What an earlier one still reports is ignored. */
  #attempt: Attempt | undefined
  #restartTimer: ReturnType<typeof setTimeout> | undefined
  /** The error that the present attempt is to recover from, until a result shows that it has. */
  #lastFailure: unknown
  #stopped = false

  constructor (subscribe: Subscribe, request: OperationRequest, sink: Sink, options: ResumingOptions) {
    this.#subscribe = subscribe
    this.#request = request
    this.#sink = sink
    this.#options = options
    this.#cursor = request.extensions?.after
    this.#start()
  }

  stop (): void {
    if (this.#stopped) return
    this.#stopped = true
    clearTimeout(this.#restartTimer)
    // Both clients answer an unsubscribe with `complete`. Between two attempts there is no client to do so.
    if (this.#attempt === undefined) this.#sink.complete()
    else this.#attempt.unsubscribe?.()
  }

  #start (): void {
    const attempt: Attempt = { sinkThrew: false }
    this.#attempt = attempt
    // The client serialises the request again for each reconnection, and `toJSON` then gives the latest cursor.
    const after = { toJSON: () => this.#cursor }
    const extensions = { ...this.#request.extensions, acknowledge: true, progress: true, after }
    attempt.unsubscribe = this.#subscribe({ ...this.#request, extensions }, {
      next: (result) => {
        if (this.#attempt !== attempt || this.#stopped) return
        try {
          this.#receive(result)
        } catch (error) {
          attempt.sinkThrew = true
          throw error
        }
      },
      error: (error) => {
        if (this.#attempt !== attempt) return
        if (this.#stopped || !this.#acknowledged || !isLostConnection(error, attempt)) {
          this.#end()
          return this.#sink.error(isStuckClient(error) ? this.#lastFailure ?? error : error)
        }
        this.#lastFailure = error
        this.#abandonAttempt()
        this.#scheduleRestart()
      },
      complete: () => {
        if (this.#attempt !== attempt) return
        this.#end()
        this.#sink.complete()
      }
    })
  }

  #receive (result: Result): void {
    const { data, errors, hasNext, extensions } = result
    clearTimeout(this.#restartTimer)
    this.#lastFailure = undefined
    // The later parts of a deferred result have `hasNext`, and may have neither data nor errors.
    if (data === undefined && errors === undefined && hasNext === undefined) {
      if (extensions?.live === true) this.#acknowledged = true
      // graphql-sse 2.6 overlooks the end of a stream that arrives together with its last events. So the server
      // announces the end, and the operation is started again unless the client is back before the timer fires.
      if (extensions?.reconnect === true && this.#acknowledged) this.#scheduleRestart()
      this.#keepCursor(result)
      return
    }
    this.#keepCursor(result)
    if (reportsMissedEvents(result) && this.#options.onMissed) this.#options.onMissed(this.#request)
    else this.#sink.next(result)
  }

  #keepCursor ({ extensions }: Result): void {
    // Another server's `extensions.cursor` would mean something else.
    if (this.#acknowledged) this.#cursor = extensions?.cursor ?? this.#cursor
  }

  #scheduleRestart (): void {
    clearTimeout(this.#restartTimer)
    this.#restartTimer = setTimeout(() => {
      this.#abandonAttempt()
      this.#start()
    }, RESTART_MS * (0.5 + Math.random()))
  }

  /** Unsubscribes even after an error, since graphql-ws would keep its socket open for the failed operation. */
  #abandonAttempt (): void {
    const attempt = this.#attempt
    this.#attempt = undefined
    attempt?.unsubscribe?.()
  }

  #end (): void {
    this.#stopped = true
    clearTimeout(this.#restartTimer)
    this.#abandonAttempt()
  }
}

interface Attempt {
  /** graphql-sse reports what the application's sink throws as an error, which must not pass for the network's. */
  sinkThrew: boolean
  unsubscribe?: Unsubscribe
}

/** A server with `formatError` adds `extensions.missed`, since its formatter may have moved the error's code. */
function reportsMissedEvents ({ data, errors, extensions }: Result): boolean {
  return data === undefined && (extensions?.missed === true || errors?.[0]?.extensions?.code === 'EVENTS_MISSED')
}

/**
 * In single-connection mode, graphql-sse 2.6 closes its connection when its last operation fails. If it was
 * reconnecting at the time, it refuses all later operations with this error, which says nothing of the cause.
 * With `lazy: false` it does not close the connection, and a restart works.
 */
function isStuckClient (error: unknown): boolean {
  return Object(error).message === 'Connection aborted by the client'
}

/** The two failures of the network that the clients do not retry by default. */
function isLostConnection (error: unknown, attempt: Attempt): boolean {
  const { name, type } = Object(error) as { name?: unknown, type?: unknown }
  // graphql-sse passes on fetch's TypeError where the connection breaks while it is handing out results.
  if (name === 'TypeError') return !attempt.sinkThrew
  // graphql-ws passes on the socket's error event where a connection can't be opened, as while a server restarts.
  return type === 'error'
}
