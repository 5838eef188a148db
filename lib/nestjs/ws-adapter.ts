import { ignore } from '../core/index.js'

/** The protected member of Nest's `WsAdapter` that lists its gateways' servers, by port. */
interface WsAdapter {
  wsServersRegistry?: Map<number, Array<{ path: string, handleUpgrade (): void }>>
}

/** The port under which the adapter lists the gateways that share the application's HTTP server. */
const APPLICATION_PORT = 0

/**
 * In Nest 11, `WsAdapter` destroys each WebSocket whose path belongs to none of its gateways. This lists GraphQL's path
 * as a gateway that does nothing, so the adapter leaves those sockets to the plugin. Other adapters are left alone.
 */
export function reservePathInWsAdapter (adapter: object | null | undefined, path: string): void {
  const gateways = (adapter as WsAdapter | null | undefined)?.wsServersRegistry?.get(APPLICATION_PORT)
  // The adapter compares paths exactly, while Fastify may be set to ignore a trailing slash.
  gateways?.push({ path, handleUpgrade: ignore }, { path: `${path}/`, handleUpgrade: ignore })
}
