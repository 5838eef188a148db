import { resuming, type OperationRequest } from 'fastify-graphql-deliver/client'
import { expectType } from './expect.js'

interface Client {
  subscribe (request: { query: string }, sink: { next (result: unknown): void }): () => void
  terminate (): void
  dispose (): Promise<void>
}
declare const client: Client

expectType<Client>()(resuming(client, { onMissed: (request) => expectType<OperationRequest>()(request) }))

// @ts-expect-error -- It takes a client, not the client's options.
resuming({ url: '/graphql' })
