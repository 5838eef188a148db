import type { FastifyRequest } from 'fastify'
import type { Engine } from '../../core/index.js'
import type { DocumentStore } from '../persisted/document-store.js'
import type { StreamOptions, WireOptions } from '../wire/options.js'
import type { ParseJSON } from '../wire/request-params.js'
import { ResultEncoder } from '../wire/result-encoder.js'
import { Heartbeat } from './heartbeat.js'
import { Shutdown } from './shutdown.js'

function heartbeatInterval (option: boolean | StreamOptions | undefined): number {
  return (typeof option === 'object' ? option.heartbeat : undefined) ?? 12_000
}

/** The files of an upload, which are read only once `state` has let the client in. */
export interface PendingFiles {
  /** Resolves when the files are among the request's variables. */
  receive (): Promise<void>
}

/** What the transports of one registration of the plugin have in common. */
export class TransportContext {
  readonly engine: Engine
  readonly options: WireOptions
  readonly documents: DocumentStore
  readonly encoder: ResultEncoder
  readonly parseJSON: ParseJSON
  readonly shutdown: Shutdown
  readonly heartbeats: Readonly<Record<'http' | 'websocket', Heartbeat>>
  readonly pendingFiles = new WeakMap<FastifyRequest, PendingFiles>()

  constructor (engine: Engine, options: WireOptions, documents: DocumentStore) {
    this.engine = engine
    this.options = options
    this.documents = documents
    this.shutdown = new Shutdown(engine.subscriptions)
    this.encoder = new ResultEncoder(options, engine.introspection, engine.log)
    this.parseJSON = options.json?.parseJSON?.bind(options.json) ?? JSON.parse
    const [overHttp, overWebSocket] = [heartbeatInterval(options.sse), heartbeatInterval(options.websocket)]
    const http = new Heartbeat(overHttp)
    this.heartbeats = { http, websocket: overWebSocket === overHttp ? http : new Heartbeat(overWebSocket) }
  }
}
