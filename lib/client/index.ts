// This entry runs in browsers, so it imports nothing from outside its folder.
import { iterate } from './iterate.js'
import { ResumingOperation } from './resuming-operation.js'
import type { OperationRequest, ResumingOptions, Subscribe } from './types.js'

export type { OperationRequest, ResumingOptions }

/** If its last operation is stopped while it waits to reconnect, graphql-ws rejects with a close event of its own. */
function ignoreNormalClosure (reason: unknown): void {
  if (Object(reason).code !== 1000) throw reason
}

/**
 * Wraps a graphql-ws or graphql-sse client, so that after a disconnect its subscriptions go on from their last event.
 * The server replays what they missed if it has the option `history`. Queries and mutations are passed through.
 *
 * @param client What `createClient` of either package returns. Its own options decide how often it reconnects.
 * @returns A client with the same methods, for use wherever the wrapped one would go.
 * @example
 * const client = resuming(createClient({ url, retryAttempts: Infinity }), { onMissed: () => reloadRoom() })
 * for await (const { data } of client.iterate({ query: 'subscription { posted { text } }' })) show(data.posted)
 */
export function resuming<Client extends {
  /** Starts an operation, and returns the function that stops it. */
  subscribe (request: never, sink: never): () => void
  /** Closes the client's connections. */
  dispose (): unknown
}> (
  client: Client,
  options: ResumingOptions = {}
): Client {
  if (typeof client?.subscribe !== 'function' || typeof client.dispose !== 'function') {
    throw new TypeError('resuming() expects what createClient() of graphql-ws or graphql-sse returns.')
  }
  if (options.onMissed !== undefined && typeof options.onMissed !== 'function') {
    throw new TypeError(`resuming() expects "onMissed" to be a function, got ${typeof options.onMissed}.`)
  }
  const unknown = Object.keys(options).find((name) => name !== 'onMissed')
  if (unknown !== undefined) throw new TypeError(`resuming() has only the option "onMissed", got "${unknown}".`)
  const operations = new Set<ResumingOperation>()

  const subscribe: Subscribe = (request, sink, ...rest) => {
    const start: Subscribe = (sent, inner) => (client.subscribe as Subscribe)(sent, inner, ...rest)
    const operation: ResumingOperation = new ResumingOperation(start, request, {
      next: (result) => sink.next(result),
      error (error) {
        operations.delete(operation)
        sink.error(error)
      },
      complete () {
        operations.delete(operation)
        sink.complete()
      }
    }, options)
    operations.add(operation)
    return () => operation.stop()
  }

  return {
    ...client,
    subscribe,
    iterate: (request: OperationRequest, ...rest: unknown[]) => iterate((sink) => subscribe(request, sink, ...rest)),
    dispose () {
      const disposed = client.dispose()
      // An operation that waits for its restart is unknown to the client, and would connect it again.
      for (const operation of operations) operation.stop()
      return disposed instanceof Promise ? disposed.catch(ignoreNormalClosure) : disposed
    }
  }
}
