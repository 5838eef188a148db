import type { Http2Session } from 'node:http2'
import type { Server, Socket } from 'node:net'
import { Server as TlsServer } from 'node:tls'

const POLL_MS = 20

function trackOpen<T extends Socket | Http2Session> (server: Server, event: string): Set<T> {
  const open = new Set<T>()
  function forget (this: T): void {
    open.delete(this)
  }
  server.on(event, (each: T) => {
    if (open.has(each)) return
    open.add(each)
    each.on('close', forget)
  })
  return open
}

/**
 * A closing server waits a minute or more for two kinds of idle connection, and clients of streams leave both: a spare
 * socket that has sent nothing, which `fetch` opens after an abort, and before Node 24 an HTTP/2 session.
 * Gives a function that closes them, as soon as the server has stopped listening.
 */
export function watchIdleConnections (server: Server): () => void {
  const sockets = trackOpen<Socket>(server, server instanceof TlsServer ? 'secureConnection' : 'connection')
  const sessions = trackOpen<Http2Session>(server, 'session')
  return function close () {
    // No event says when a server stops listening.
    if (server.listening) return void setTimeout(close, POLL_MS).unref()
    // A session's streams may still finish.
    for (const session of sessions) session.close()
    for (const socket of sockets) if (socket.bytesRead === 0) socket.destroy()
  }
}
