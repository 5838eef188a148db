// graphql-ws and graphql-sse are described by their shape, so that this entry depends on neither.

/** An operation as the application passed it to `subscribe` or `iterate`. */
export interface OperationRequest {
  readonly query?: string
  readonly operationName?: string | null
  readonly variables?: Record<string, unknown> | null
  readonly extensions?: Record<string, unknown> | null
}

export interface ResumingOptions {
  /** Called when a subscription has missed events for good. Without it, the `EVENTS_MISSED` result is passed on. */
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
