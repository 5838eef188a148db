import type { Cluster, ClusterNode, Redis, RedisOptions, SentinelAddress } from 'ioredis'

export type Client = Redis | Cluster

/** A connection that owes a reply for this long is taken for dead. */
export const REPLY_TIMEOUT_MS = 2000
/** Finding the primary through Sentinel or Cluster may mean trying several dead nodes first. */
const DISCOVERY_TIMEOUT_MS = 10_000
/** How many discovered sentinels are remembered. Where they restart at new addresses, dead ones would pile up. */
const MAX_SENTINELS = 16

/** The broker does all waiting and retrying: a command that ioredis queued could run long after its caller gave up. */
const OVERRIDES = {
  lazyConnect: true,
  retryStrategy: null,
  reconnectOnError: null,
  autoResendUnfulfilledCommands: false,
  enableAutoPipelining: false,
  commandTimeout: undefined,
  socketTimeout: undefined,
  blockingTimeout: undefined,
  connectTimeout: REPLY_TIMEOUT_MS,
  disconnectTimeout: 0,
  replyMapping: 'legacy'
} as const satisfies RedisOptions

type Address = Partial<Pick<SentinelAddress, 'host' | 'port'>>

/** Private members of ioredis 5.4 to 6. If a release lacks them, the broker uses the nodes that the client lists. */
interface Internals {
  readonly connector?: { readonly sentinelIterator?: { readonly sentinels?: Address[] } }
  readonly startupNodes?: ClusterNode[]
}

/**
 * Makes clients with the settings of the application's client. Each starts from the sentinels or Cluster nodes that
 * earlier ones discovered, since those that the application lists may be dead by then.
 */
export class ClientFactory {
  /** How long a new client may take to open its connection. */
  readonly connectTimeout: number
  readonly #template: Client
  #discovered: Address[] = []

  constructor (template: Client) {
    this.#template = template
    const discovers = template.isCluster || (template as Redis).options?.sentinels
    this.connectTimeout = discovers ? DISCOVERY_TIMEOUT_MS : REPLY_TIMEOUT_MS
  }

  create (): Client {
    const template = this.#template
    if (template.isCluster) return this.#createCluster(template as Cluster)
    const redis = template as Redis
    return redis.options?.sentinels ? this.#createThroughSentinel(redis) : redis.duplicate(OVERRIDES)
  }

  #createCluster (template: Cluster): Cluster {
    const listed = (template as unknown as Internals).startupNodes ?? []
    const cluster = template.duplicate([...listed, ...this.#discovered], {
      lazyConnect: true,
      clusterRetryStrategy: () => null,
      enableOfflineQueue: true,
      enableAutoPipelining: false,
      shardedSubscribers: false,
      // A replica lags, and would make stored events look lost.
      scaleReads: 'master',
      redisOptions: { ...template.options.redisOptions, ...OVERRIDES }
    })
    return cluster.on('refresh', () => {
      const nodes = cluster.nodes().map(({ options: { host, port } }) => ({ host, port }))
      if (nodes.length > 0) this.#discovered = nodes
    })
  }

  #createThroughSentinel (template: Redis): Redis {
    const { sentinels: listed, sentinelCommandTimeout } = template.options
    const known = [...this.#discovered, ...listed!]
    const redis = template.duplicate({
      ...OVERRIDES,
      sentinels: [...new Map(known.map((sentinel) => [`${sentinel.host}:${sentinel.port}`, sentinel])).values()],
      role: 'master',
      // After a planned failover the old primary accepts writes for several seconds, and then discards them.
      failoverDetector: true,
      sentinelCommandTimeout: sentinelCommandTimeout ?? REPLY_TIMEOUT_MS,
      sentinelRetryStrategy: () => null
    })
    let wasReady = false
    const remember = (): void => {
      // ioredis puts the sentinel that answered first.
      const sentinels = (redis as unknown as Internals).connector?.sentinelIterator?.sentinels ?? []
      this.#discovered = sentinels.slice(0, MAX_SENTINELS)
    }
    return redis
      .once('ready', () => {
        wasReady = true
        remember()
      })
      .once('end', () => {
        if (wasReady) return
        // A sentinel that is cut off from the others goes on naming a dead primary, so the next one gets its turn.
        remember()
        this.#discovered.push(...this.#discovered.splice(0, 1))
      })
  }
}
