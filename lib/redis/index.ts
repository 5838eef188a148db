import { type Broker, checkOptions, connect } from '../core/index.js'
import type { Client } from './client-factory.js'
import { RedisLink } from './link.js'

/** Which Redis the broker uses, and under which keys. */
export interface RedisBrokerOptions {
  /**
   * An ioredis `Redis`, with or without Sentinel, or a `Cluster`. The broker opens two connections of its own with this
   * client's settings. It neither uses nor closes the client itself, so `lazyConnect: true` saves a connection.
   */
  // Described by its shape, so that any release of ioredis fits, and any copy of it.
  client: {
    /** Whether this is a `Cluster`, and not a `Redis`. */
    readonly isCluster: boolean
    /** Makes another client with the same settings. */
    duplicate (): unknown
  }
  /**
   * Services with the same prefix share their events. Every key starts with `{prefix}:`, so a prefix has no braces.
   * @default 'graphql'
   */
  prefix?: string
}

/**
 * Carries `deliver` and `complete` to every process over Redis Streams, and holds the history there, so that a client
 * can resume on any process. While Redis is down, those calls reject with the code `FST_GQL_BROKER_UNAVAILABLE`.
 * @example
 * const client = new Redis(process.env.REDIS_URL, { lazyConnect: true })
 * await app.register(graphql, { schema, resolvers, history: true, broker: redisBroker({ client }) })
 */
export function redisBroker (options: RedisBrokerOptions): Broker {
  checkOptions('redisBroker()', options, {
    client: ['an ioredis Redis or Cluster', isClient],
    prefix: ['a string that is not empty and has no braces', isPrefix]
  }, ['client'])
  const { client, prefix = 'graphql' } = options
  return { [connect]: (host) => new RedisLink(client as Client, prefix, host) }
}

function isClient (value: unknown): boolean {
  const client = value as Partial<Client> | null | undefined
  return typeof client?.duplicate === 'function' && typeof client.defineCommand === 'function'
}

/** The prefix becomes the keys' hash tag, which a brace would end. */
function isPrefix (value: unknown): boolean {
  return typeof value === 'string' && /^[^{}]+$/.test(value)
}
