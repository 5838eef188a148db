import type { Duplex } from 'node:stream'
import type { WebSocket } from '@fastify/websocket'
import type { FastifyRequest } from 'fastify'
import { attempt, deadlineOf, decodeText, describe, isPromise, isRecord, isUnexpected, type MaybePromise, refusal, RequestError } from '../../core/index.js'
import { type Bytes, toByteString } from '../bytes.js'
import { Connection } from '../connection.js'
import { CloseCode, type Cut, GOODBYE } from '../cut.js'
import type { Exchange } from '../exchange.js'
import type { Admitted, Gateway } from '../gateway.js'
import { type Params, readJSON } from '../params.js'
import { badRequest, toRequestError } from '../refusal.js'
import { closeReason, PING_FRAME, pongFrame, textFrameHead } from './frames.js'
import { Inbox } from './inbox.js'

const INIT_TIMEOUT_MS = 3000
const MISSED_PINGS = 2

/** What `ws` does not make public. The tests run against the version that is installed. */
type Internals = WebSocket & { _socket: Duplex, _autoPong: boolean, _receiver?: { _maxPayload: number } }

const connections = new WeakMap<WebSocket, SocketConnection>()

/** What the two subprotocols have in common: frames, heartbeats, the opening and the start of an operation. */
export abstract class SocketConnection extends Connection {
  protected readonly inbox: Inbox
  protected stage: 'new' | 'connecting' | 'ready' = 'new'
  readonly #socket: Internals
  readonly #request: FastifyRequest
  readonly #maxPayload: number
  #connectionParams: Record<string, unknown> | undefined
  #initTimer: NodeJS.Timeout | undefined
  #unansweredPings = 0

  constructor (gateway: Gateway, webSocket: WebSocket, request: FastifyRequest, maxPayload: number) {
    const socket = webSocket as Internals
    super(gateway, request.log, gateway.heartbeats.websocket, socket._socket)
    this.#socket = socket
    this.#request = request
    this.#maxPayload = maxPayload
    this.inbox = new Inbox(socket)
    this.#initTimer = setTimeout(() => this.cut({ code: CloseCode.InitTimeout, reason: 'Connection initialisation timeout' }), INIT_TIMEOUT_MS)
    // The application's own server may allow more, and would gather it all before it told us.
    if (socket._receiver !== undefined) socket._receiver._maxPayload = Math.min(socket._receiver._maxPayload || Infinity, maxPayload)
    // `ws` would answer each ping with a write of its own, past the outbox and its limit.
    socket._autoPong = false

    // Listeners that all sockets share, since four closures are a tenth of an idle connection.
    connections.set(socket, this)
    socket.on('message', SocketConnection.#onMessage).on('ping', SocketConnection.#onPing).on('pong', SocketConnection.#onPong).on('close', SocketConnection.#onClose)
  }

  static #onMessage (this: WebSocket, data: Buffer, isBinary: boolean): void {
    const connection = connections.get(this)!
    connection.#unansweredPings = 0
    if (connection.alive) connection.inbox.add(() => connection.work(() => connection.#read(data, isBinary)))
  }

  static #onPing (this: WebSocket, data: Buffer): void {
    const connection = connections.get(this)!
    if (connection.hasRoomForPong()) connection.outbox.push(pongFrame(data))
  }

  static #onPong (this: WebSocket): void {
    connections.get(this)!.#unansweredPings = 0
  }

  static #onClose (this: WebSocket): void {
    const connection = connections.get(this)!
    clearTimeout(connection.#initTimer)
    connection.gone()
  }

  /** Throws a `RequestError` for a message that the protocol does not have. */
  protected abstract receive (message: Record<string, unknown>): void
  protected abstract acknowledge (): void

  get writable (): boolean {
    return this.#socket.readyState === this.#socket.OPEN
  }

  #read (data: Buffer, isBinary: boolean): void {
    if (!this.alive) return
    // For a version of `ws` whose own limit the constructor could not lower.
    if (data.length > this.#maxPayload) return this.cut({ code: CloseCode.TooLarge, reason: `The limit "bodyLimit" is ${this.#maxPayload} bytes` })
    try {
      const message = readJSON(isBinary ? binaryText(data) : data.toString().replace(/^\uFEFF/, ''), 'The message', this.gateway.parseJSON)
      if (!isRecord(message)) throw badRequest(`A message must be an object, got ${describe(message)}.`)
      this.receive(message)
    } catch (error) {
      if (!(error instanceof RequestError)) throw error
      this.cut({ code: CloseCode.BadRequest, reason: error.message })
    }
  }

  /** Handles `connection_init`. Gives a promise while `onConnect` is pending. */
  protected initialise (payload: unknown): MaybePromise<void> {
    if (this.stage !== 'new') return this.cut({ code: CloseCode.SecondInit, reason: 'Too many initialisation requests' })
    if (payload != null && !isRecord(payload)) throw badRequest(`The payload of connection_init must be an object, got ${describe(payload)}.`)
    this.stage = 'connecting'
    clearTimeout(this.#initTimer)
    this.#initTimer = undefined
    const params = this.#connectionParams = payload ?? {}
    return attempt(() => this.gateway.options.onConnect?.(this.#request, params), (answer) => {
      if (answer === false) return this.forbid()
      if (!this.open) return
      this.stage = 'ready'
      this.acknowledge()
    }, (error) => {
      if (isUnexpected(refusal(error))) this.log.error({ err: error }, '"onConnect" failed')
      this.forbid()
    })
  }

  protected forbid (): void {
    this.cut({ code: CloseCode.Forbidden, reason: 'Forbidden' })
  }

  protected start (id: string, params: Params): void {
    if (this.stage !== 'ready') return this.cut({ code: CloseCode.Unauthorized, reason: 'Unauthorized' })
    if (this.has(id)) return this.cut({ code: CloseCode.DuplicateId, reason: `Subscriber for ${id} already exists` })
    const exchange = this.begin(id)
    if (exchange === undefined) return
    const { gateway } = this
    const admitted = gateway.admit(gateway.inquire(params), this.#request, { transport: 'websocket', connectionParams: this.#connectionParams })
    this.work(() => isPromise(admitted)
      ? admitted.then((late) => this.inbox.add(() => this.work(() => this.#run(exchange, late, params))))
      : this.#run(exchange, admitted, params))
  }

  /** A socket outlives the credentials of its handshake. A subscription watches their time itself; the rest is checked here. */
  #run (exchange: Exchange, admitted: Admitted | RequestError, params: Params): Promise<void> | undefined {
    if (exchange.over || admitted instanceof RequestError || admitted.operation.type === 'subscription') return exchange.run(admitted, params)
    let deadline: number | undefined
    try {
      deadline = deadlineOf(this.gateway.engine.options, admitted.state)
    } catch (error) {
      return exchange.run(toRequestError(error), params)
    }
    if (deadline === undefined || deadline > Date.now()) return exchange.run(admitted, params)
    return void exchange.ended({ reason: 'expired' })
  }

  /** One text frame. */
  protected frame (head: string, body: Bytes = '', tail = ''): void {
    this.outbox.push(head, body, tail, textFrameHead(head.length + body.length + tail.length))
  }

  /** A message as far as its payload, which a `}` must follow. */
  protected headOf (type: string, id: string): string {
    return toByteString(`{"id":${JSON.stringify(id)},"type":"${type}","payload":`)
  }

  protected writeNext ({ label }: Exchange, body: Bytes): void {
    this.frame(label, body, '}')
  }

  protected writeComplete ({ id }: Exchange): void {
    this.frame(toByteString(JSON.stringify({ id, type: 'complete' })))
  }

  override beat (): void {
    // The pings that it owes an answer are stuck in its backlog.
    if (this.outbox.behind) this.#unansweredPings = 0
    super.beat()
  }

  protected writeHeartbeat (): void {
    // While the socket is not read, its pongs are not either.
    if (!this.#socket.isPaused && this.#unansweredPings++ >= MISSED_PINGS) this.destroy()
    else this.outbox.push(PING_FRAME)
  }

  protected end ({ code, reason }: Cut = GOODBYE): void {
    this.outbox.drain()
    this.#socket.close(code, closeReason(reason))
  }

  protected destroy (): void {
    this.#socket.terminate()
    this.gone()
  }
}

function binaryText (data: Buffer): string {
  try {
    return decodeText(data, 'The message')
  } catch {
    throw badRequest('The message is not valid UTF-8.')
  }
}
