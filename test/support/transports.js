// One adapter for each transport, over the client package that people use for it. None of them retries.
//
//   const client = await transport.connect(t, server, { headers, connectionParams })
//   await client.request('{ hello }')                      // the one result
//   const call = client.start({ query, variables })        // a Call
//   const live = await client.subscribe(query)             // a Call that the server has acknowledged
import { deferred } from './server.js'

/** One operation. However its protocol words a refusal, here it is a result with `errors`, and then the end. */
export class Call {
  /** Every result so far. */
  results = []
  /** The HTTP status, where the client package shows it. */
  status
  /**
   * Resolves to `{ reason: 'complete' }`, or `{ reason: 'cut', code?, cause }`: a WebSocket's close code, and what the
   * client said.
   */
  ended = deferred()
  /** What `subscribe` waited for. It is the first of `results` too. */
  acknowledgement
  /** Calls the operation off, as its client does. */
  stop
  #read = 0
  #over = false
  #changed = deferred()

  push = (result) => {
    this.results.push(result)
    this.#notify()
  }

  complete = () => this.#end({ reason: 'complete' })

  cut = (cause, code) => this.#end(code === undefined ? { reason: 'cut', cause } : { reason: 'cut', code, cause })

  refuse (errors) {
    this.push({ errors })
    this.complete()
  }

  /** The next result that has not been read. Rejects if the operation ends without one. */
  async next () {
    while (this.#read === this.results.length) {
      if (this.#over) throw new Error('The operation ended without a further result', { cause: await this.ended })
      await this.#changed
    }
    return this.results[this.#read++]
  }

  async take (count) {
    const results = []
    while (results.length < count) results.push(await this.next())
    return results
  }

  /** The results that have not been read, once the operation has ended. */
  async rest () {
    await this.ended
    return this.take(this.results.length - this.#read)
  }

  #end (ending) {
    this.#over = true
    this.ended.resolve(ending)
    this.#notify()
  }

  #notify () {
    this.#changed.resolve()
    this.#changed = deferred()
  }
}

const paramsOf = (request) => typeof request === 'string' ? { query: request } : request

/** `open` gives `{ run(params, call), close() }`, where `run` returns the function that stops the operation. */
function transport (traits, open) {
  async function connect (t, server, options = {}) {
    const { run, close, ...rest } = await open(server, options)
    t.teardown(close)

    function start (request) {
      const call = new Call()
      call.stop = run(paramsOf(request), call)
      return call
    }

    return {
      ...rest,
      close,
      start,
      async request (request) {
        const call = start(request)
        const ending = await call.ended
        if (ending.reason === 'complete' && call.results.length === 1) return call.results[0]
        throw new Error(`Expected one result and the end, got ${JSON.stringify(call.results)} and "${ending.reason}"`, {
          cause: ending
        })
      },
      async subscribe (request) {
        const params = paramsOf(request)
        const call = start({ ...params, extensions: { ...params.extensions, acknowledge: true } })
        const first = await call.next()
        if (first.extensions?.live !== true) throw new Error(`The subscription did not start: ${JSON.stringify(first)}`)
        call.acknowledgement = first
        return call
      }
    }
  }
  return { ...traits, connect }
}

/** For the clients that have no `close` of their own, only a way to stop each operation. */
function separately (run) {
  const stops = []
  return {
    run (params, call) {
      stops.push(run(params, call))
      return stops.at(-1)
    },
    close: () => stops.forEach((stop) => stop())
  }
}

function refuseOrCut (call, status, text, cause) {
  call.status = status
  let errors
  try {
    ({ errors } = JSON.parse(text))
  } catch {
    // Not the plugin's answer.
  }
  if (errors === undefined) call.cut(cause)
  else call.refuse(errors)
}

export const http = transport(
  { name: 'HTTP', kind: 'http', streams: false, multiplexed: false },
  async ({ url }, { headers }) => {
    const { createClient } = await import('graphql-http')
    return separately((params, call) => createClient({ url, headers }).subscribe(params, {
      next: call.push,
      complete: call.complete,
      error: (error) => failed(call, error)
    }))
  }
)

/** graphql-http and graphql-sse give any status but the one they expect as an error that holds the response. */
async function failed (call, error) {
  if (error.response === undefined) return call.cut(error)
  refuseOrCut(call, error.response.status, await error.response.text().catch(() => ''), error)
}

function eventStream (singleConnection) {
  return async (server, { headers, lazy = false }) => {
    const { createClient } = await import('graphql-sse')
    const client = createClient({
      url: singleConnection ? server.streamUrl : server.url,
      singleConnection,
      lazy,
      retryAttempts: 0,
      onNonLazyError () {},
      // The client writes its token into this object.
      headers: () => ({ ...headers }),
      // It aborts a refused request, body and all, before it reports the refusal.
      async fetchFn (url, init) {
        const response = await fetch(url, init)
        return response.ok ? response : new Response(await response.text(), response)
      }
    })
    return {
      client,
      run: (params, call) =>
        client.subscribe(params, { next: call.push, complete: call.complete, error: (error) => failed(call, error) }),
      close: () => client.dispose()
    }
  }
}

export const sse = transport({ name: 'SSE', kind: 'sse', streams: true, multiplexed: false }, eventStream(false))
export const sseSingle = transport(
  { name: 'SSE on a single connection', kind: 'sse', streams: true, multiplexed: true },
  eventStream(true)
)

export const multipart = transport(
  { name: 'multipart', kind: 'multipart', streams: true, multiplexed: false },
  async ({ url }, { headers }) => {
    const [{ ApolloLink }, { BaseHttpLink }, { parse }] = await Promise.all([
      import('@apollo/client/link'),
      import('@apollo/client/link/http'),
      import('graphql')
    ])
    // Apollo's link reads the answer. It sends only valid documents, and asks for multipart only for a subscription.
    const query = parse('subscription { placeholder }')
    return separately((params, call) => {
      const link = new BaseHttpLink({
        uri: url,
        fetch: (uri, init) =>
          fetch(uri, {
            ...init,
            headers: { ...init.headers, accept: 'multipart/mixed;subscriptionSpec=1.0', ...headers },
            body: JSON.stringify(params)
          })
      })
      const subscription = ApolloLink.execute(link, { query }, { client: {} }).subscribe({
        next: call.push,
        complete: call.complete,
        error: (error) => refuseOrCut(call, error.statusCode, error.bodyText, error)
      })
      return () => subscription.unsubscribe()
    })
  }
)

async function socketWith (headers, onSocket) {
  const { WebSocket } = await import('ws')
  return class extends WebSocket {
    constructor (url, protocol) {
      super(url, protocol, { headers })
      // A client that is closed while it connects has taken its own listener away.
      this.on('error', () => {})
      onSocket?.(this)
    }
  }
}

export const websocket = transport(
  { name: 'graphql-ws', kind: 'websocket', streams: true, multiplexed: true },
  async ({ wsUrl }, { headers, connectionParams, lazy = false }) => {
    const { createClient } = await import('graphql-ws/client')
    const client = createClient({
      url: wsUrl,
      webSocketImpl: await socketWith(headers),
      connectionParams,
      lazy,
      retryAttempts: 0,
      onNonLazyError () {}
    })
    return {
      client,
      // The client insists on a text, also beside a persisted document's id.
      run: (params, call) => client.subscribe({ query: '', ...params }, {
        next: call.push,
        complete: call.complete,
        error: (error) => Array.isArray(error) ? call.refuse(error) : call.cut(error.reason ?? error, error.code)
      }),
      close: () => Promise.resolve(client.dispose()).catch(() => {})
    }
  }
)

export const legacyWebsocket = transport(
  { name: 'subscriptions-transport-ws', kind: 'websocket', streams: true, multiplexed: true },
  async ({ wsUrl }, { headers, connectionParams }) => {
    const { SubscriptionClient } = await import('subscriptions-transport-ws')
    const calls = []
    // The client tells its operations nothing of a close.
    const WebSocket = await socketWith(headers, (socket) =>
      socket.on('close', (code, reason) => calls.splice(0).forEach((call) => call.cut(String(reason), code))))
    const client = new SubscriptionClient(wsUrl, { connectionParams, minTimeout: 30_000 }, WebSocket)
    // It would not send a persisted document's id without a text.
    client.checkOperationOptions = () => {}
    return {
      client,
      run (params, call) {
        calls.push(call)
        return client
          .request(params)
          .subscribe({ next: call.push, complete: call.complete, error: (error) => call.refuse([error]) }).unsubscribe
      },
      close () {
        client.close()
        // It leaves these running where the server closed first.
        client.clearCheckConnectionInterval()
        client.clearMaxConnectTimeout()
      }
    }
  }
)

export const transports = [http, sse, sseSingle, multipart, websocket, legacyWebsocket]
export const streamingTransports = transports.filter(({ streams }) => streams)
