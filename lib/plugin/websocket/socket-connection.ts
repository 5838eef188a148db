import { AsyncResource } from 'node:async_hooks'
import type { Duplex } from 'node:stream'
import type { WebSocket } from '@fastify/websocket'
import type { FastifyRequest } from 'fastify'
import {
  attempt,
  decodeText,
  describe,
  isRecord,
  isUnexpected,
  type MaybePromise,
  refusal,
  RequestError
} from '../../core/index.js'
import { CloseCode, type CloseReason, NORMAL_CLOSURE } from '../transport/close-reason.js'
import { Connection } from '../transport/connection.js'
import type { StreamOperation } from '../transport/stream-operation.js'
import type { TransportContext } from '../transport/transport-context.js'
import { asByteString, type Bytes, type ByteString, NO_BYTES, toByteString } from '../wire/bytes.js'
import { badRequest } from '../wire/http-error.js'
import type { WebSocketOptions } from '../wire/options.js'
import { readJSON, type RequestParams } from '../wire/request-params.js'
import { PING_FRAME, pongFrame, textFrameHead, truncateReason } from './frames.js'
import { Inbox } from './inbox.js'
import { SocketRequest } from './socket-request.js'

const DEFAULT_INIT_TIMEOUT_MS = 3000
const INIT_TIMED_OUT: CloseReason = { code: CloseCode.InitTimeout, message: 'Connection initialisation timeout' }
const MISSED_PINGS = 2
const MESSAGE_END = asByteString('}')
export const UNAUTHORIZED: CloseReason = { code: CloseCode.Unauthorized, message: 'Unauthorized' }
export const CONNECTION_ACK = asByteString('{"type":"connection_ack"}')

/** The private members of `ws` that we use. The tests run against the version that is installed. */
type Internals = WebSocket & {
  _socket: Duplex
  _autoPong: boolean
  _receiver?: { _maxPayload: number }
  _extensions?: Record<string, { _maxPayload: number } | undefined>
}

const connections = new WeakMap<WebSocket, SocketConnection>()

/** What the two subprotocols have in common: frames, heartbeats, `connection_init` and the start of an operation. */
export abstract class SocketConnection extends Connection {
  readonly inbox: Inbox
  readonly handshake: FastifyRequest
  connectionParams: Record<string, unknown> | undefined
  /** `connecting` lasts from `connection_init` until `onConnect` has let the client in. */
  protected stage: 'new' | 'connecting' | 'ready' = 'new'
  protected readonly maxPayload: number
  readonly #socket: Internals
  /** The handshake's `AsyncLocalStorage` stores, such as @fastify/request-context's. A socket's events have none. */
  readonly #handshakeScope = new AsyncResource('graphql-websocket')
  #initTimer: NodeJS.Timeout | undefined
  #unansweredPings = 0

  constructor (context: TransportContext, webSocket: WebSocket, handshake: FastifyRequest, maxPayload: number) {
    const socket = webSocket as Internals
    super(context, handshake, context.heartbeats.websocket, socket._socket)
    this.#socket = socket
    this.handshake = handshake
    this.maxPayload = maxPayload
    this.inbox = new Inbox(socket)
    const { initTimeout = DEFAULT_INIT_TIMEOUT_MS } = Object(context.options.websocket) as WebSocketOptions
    this.#initTimer = setTimeout(() => this.#onInitTimeout(), initTimeout)
    // The application's own WebSocket server may allow larger messages, and would buffer or inflate all of one.
    for (const reader of [socket._receiver, socket._extensions?.['permessage-deflate']]) {
      if (reader !== undefined) reader._maxPayload = Math.min(reader._maxPayload || Infinity, maxPayload)
    }
    // `ws` would answer each ping with a write of its own, past the outbox and its limit.
    socket._autoPong = false

    // All sockets share these listeners, since four closures are a tenth of an idle connection's memory.
    connections.set(socket, this)
    socket.on('message', SocketConnection.#onMessage).on('close', SocketConnection.#onClose)
    socket.on('ping', SocketConnection.#onPing).on('pong', SocketConnection.#onPong)
  }

  /** Waits one more turn: if the server itself was busy, a `connection_init` that came in time is still unread. */
  #onInitTimeout (): void {
    setImmediate(() => this.#initTimer !== undefined && this.disconnect(INIT_TIMED_OUT))
  }

  static #onMessage (this: WebSocket, data: Buffer, isBinary: boolean): void {
    const connection = connections.get(this)!
    connection.#unansweredPings = 0
    if (connection.isOpenOrDraining) connection.enqueue(() => connection.#readMessage(data, isBinary))
  }

  static #onPing (this: WebSocket, data: Buffer): void {
    const connection = connections.get(this)!
    if (connection.checkRoomForPong()) connection.outbox.push(pongFrame(data))
  }

  static #onPong (this: WebSocket): void {
    connections.get(this)!.#unansweredPings = 0
  }

  static #onClose (this: WebSocket): void {
    const connection = connections.get(this)!
    clearTimeout(connection.#initTimer)
    connection.onClosed()
  }

  /** Throws a `RequestError` for a message that the protocol does not have. */
  protected abstract handleMessage (message: Record<string, unknown>, bytes: number): void
  /** Tells the client that it was let in. */
  protected abstract acknowledge (): void

  get writable (): boolean {
    return this.#socket.readyState === this.#socket.OPEN
  }

  /** Runs a task in its turn, in the handshake's async context. */
  protected enqueue (task: () => void): void {
    // `AsyncLocalStorage.enterWith` writes on the current async resource. With a resource for each task, the store
    // that one operation enters does not leak into the socket's other operations.
    const inOwnScope = (): void => new AsyncResource('graphql-websocket').runInAsyncScope(this.runTask, this, task)
    this.inbox.add(() => this.#handshakeScope.runInAsyncScope(inOwnScope))
  }

  #readMessage (data: Buffer, isBinary: boolean): void {
    if (!this.isOpenOrDraining) return
    // This is for a version of `ws` whose own limit the constructor could not lower.
    if (data.length > this.maxPayload) {
      const message = `The limit "bodyLimit" is ${this.maxPayload} bytes`
      return this.disconnect({ code: CloseCode.TooLarge, message })
    }
    try {
      const text = isBinary ? decodeBinary(data) : data.toString().replace(/^\uFEFF/, '')
      const message = readJSON(text, 'The message', this.context.parseJSON)
      if (!isRecord(message)) throw badRequest(`A message must be an object, got ${describe(message)}.`)
      this.handleMessage(message, data.length)
    } catch (error) {
      if (!(error instanceof RequestError)) throw error
      this.disconnect({ code: CloseCode.BadRequest, message: error.message })
    }
  }

  /** Handles `connection_init`. Gives a promise while `onConnect` is pending. */
  protected initialise (payload: unknown): MaybePromise<void> {
    if (this.stage !== 'new') {
      return this.disconnect({ code: CloseCode.SecondInit, message: 'Too many initialisation requests' })
    }
    if (payload != null && !isRecord(payload)) {
      throw badRequest(`The payload of connection_init must be an object, got ${describe(payload)}.`)
    }
    this.stage = 'connecting'
    clearTimeout(this.#initTimer)
    this.#initTimer = undefined
    const params = this.connectionParams = payload ?? {}
    return attempt(() => this.context.options.onConnect?.(this.handshake, params), (answer) => {
      if (answer === false) return this.forbid()
      if (!this.isOpen) return
      this.stage = 'ready'
      this.acknowledge()
    }, (error) => {
      if (isUnexpected(refusal(error))) this.log.error({ err: error }, '"onConnect" failed')
      this.forbid()
    })
  }

  protected forbid (): void {
    this.disconnect({ code: CloseCode.Forbidden, message: 'Forbidden' })
  }

  protected startOperation (id: string, params: RequestParams): void {
    if (this.stage !== 'ready') return this.disconnect(UNAUTHORIZED)
    if (this.hasOperation(id)) {
      return this.disconnect({ code: CloseCode.DuplicateId, message: `Subscriber for ${id} already exists` })
    }
    const operation = this.addOperation(id)
    if (operation !== undefined) this.runTask(() => new SocketRequest(this, params, operation).run())
  }

  /** Queues one text frame. */
  protected writeFrame (head: ByteString, body: Bytes = NO_BYTES, tail = NO_BYTES): void {
    this.outbox.push(head, body, tail, textFrameHead(head.length + body.length + tail.length))
  }

  /** An operation's message as far as its payload. `writeMessage` adds the rest. */
  protected messagePrefix (type: string, id: string): ByteString {
    return toByteString(`{"id":${JSON.stringify(id)},"type":"${type}","payload":`)
  }

  protected writeMessage (prefix: ByteString, payload: Bytes): void {
    this.writeFrame(prefix, payload, MESSAGE_END)
  }

  protected writeResult ({ prefix }: StreamOperation, body: Bytes): void {
    this.writeMessage(prefix, body)
  }

  protected writeComplete ({ id }: StreamOperation): void {
    this.writeFrame(toByteString(JSON.stringify({ id, type: 'complete' })))
  }

  override sendHeartbeat (): void {
    // A client with a backlog has not been sent its pings yet, so they don't count as unanswered.
    if (this.outbox.blocked) this.#unansweredPings = 0
    super.sendHeartbeat()
  }

  protected writeHeartbeat (): void {
    // While the socket is paused, its pongs are not read.
    if (!this.#socket.isPaused && this.#unansweredPings++ >= MISSED_PINGS) this.destroy()
    else this.outbox.push(PING_FRAME)
  }

  protected writeClose ({ code, message }: CloseReason = NORMAL_CLOSURE): void {
    this.outbox.writeAll()
    this.#socket.close(code, truncateReason(message))
  }

  protected destroy (): void {
    this.#socket.terminate()
    this.onClosed()
  }
}

function decodeBinary (data: Buffer): string {
  try {
    return decodeText(data, 'The message')
  } catch {
    throw badRequest('The message is not valid UTF-8.')
  }
}
