// graphql-ws and graphql-sse are described by their shape, so that this entry depends on neither.

/** An operation as the application passed it to `subscribe` or `iterate`. */
export interface OperationRequest {
  /** The document's text. */
  readonly query?: string
  /** Which of the document's operations to run, if it has several. */
  readonly operationName?: string | null
  /** The values of the operation's variables. */
  readonly variables?: Record<string, unknown> | null
  /** Sent to the server. `after` is a cursor to start from, such as one that an earlier page has stored. */
  readonly extensions?: Record<string, unknown> | null
}

/** The second argument of `resuming`. */
export interface ResumingOptions {
  /**
   * Called with a subscription that has missed events which the server can't replay. The subscription goes on, and
   * the application should load its data again. Without this option it gets a result with the error `EVENTS_MISSED`.
   * @example onMissed: () => apollo.refetchQueries({ include: 'active' })
   */
  onMissed?: (request: OperationRequest) => void
}

export interface Result {
  readonly data?: unknown
  readonly errors?: ReadonlyArray<{ readonly extensions?: Record<string, unknown> }>
  readonly hasNext?: boolean
  readonly extensions?: Record<string, unknown>
}

export interface Sink {
  next (result: Result): void
  error (error: unknown): void
  complete (): void
}

export type Unsubscribe = () => void

/** `rest` is what else the client takes, such as graphql-sse's listeners. */
export type Subscribe = (request: OperationRequest, sink: Sink, ...rest: unknown[]) => Unsubscribe
