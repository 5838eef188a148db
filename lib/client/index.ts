// This entry runs in browsers, so it imports nothing from outside its folder.
import { iterate } from './iterate.js'
import { ResumingOperation } from './resuming-operation.js'
import type { OperationRequest, ResumingOptions, Subscribe } from './types.js'

export type { OperationRequest, ResumingOptions }

/** Wraps a graphql-ws or graphql-sse client, so that its subscriptions resume after their last event. */
export function resuming<Client extends { subscribe (request: never, sink: never): () => void, dispose (): unknown }> (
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
      return disposed
    }
  }
}
