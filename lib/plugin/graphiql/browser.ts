// Runs in the page. It asks for subscriptions and live queries as multipart HTTP, for two reasons. No option turns that
// transport off. And unlike a WebSocket it carries the headers that the user typed, so they authenticate as queries do.

// The DOM's types would be visible to the whole server, so the little that is used here is declared by hand.
declare const document: { getElementById (id: string): { dataset: Record<string, string>, textContent: string } }
declare const React: { createElement (component: unknown, props: object): unknown }
declare const ReactDOM: { createRoot (container: unknown): { render (element: unknown): void } }
declare const GraphiQL: unknown

interface Observer {
  next (result: unknown): void
  error (error: unknown): void
  complete (): void
}

/** What GraphiQL passes to a fetcher beside the request's parameters. */
interface FetcherOptions {
  headers?: Record<string, string>
}
interface Params { query: string, operationName?: string | null }

const RECONNECT_MS = 1000

// GraphiQL puts the parts of `@defer` and `@stream` together itself. It shows all their errors only in the
// format that `deferSpec=20220824` asks for.
const ACCEPT = 'multipart/mixed;subscriptionSpec=1.0, multipart/mixed;deferSpec=20220824, '
  + 'application/graphql-response+json, application/json'

const container = document.getElementById('graphiql')

async function * partsOf (response: Response): AsyncGenerator<{ payload?: unknown, errors?: unknown }> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader()
  const [, boundary] = /boundary="?([^";]+)/.exec(response.headers.get('content-type')!)!
  let rest = ''
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const parts = (rest + chunk.value).split(`\r\n--${boundary}`)
    rest = parts.pop()!
    for (const part of parts) {
      const body = part.indexOf('\r\n\r\n')
      if (body !== -1) yield JSON.parse(part.slice(body))
    }
  }
  if (!rest.startsWith('--')) throw new Error('The connection ended before the operation did.')
}

async function run (
  params: object,
  typed: Record<string, string> | undefined,
  signal: AbortSignal,
  observer: Observer
): Promise<void> {
  const headers = new Headers(typed)
  headers.set('content-type', 'application/json')
  headers.set('accept', ACCEPT)
  const body = JSON.stringify(params)
  const response = await fetch(container.dataset.endpoint, { method: 'POST', headers, body, signal })
  const type = response.headers.get('content-type') ?? ''
  if (type.includes('json')) return observer.next(await response.json())
  if (!type.startsWith('multipart/mixed')) {
    throw new Error(`The server answered ${response.status}: ${await response.text()}`)
  }
  for await (const part of partsOf(response)) {
    const { payload, errors } = part
    if (!type.includes('subscriptionSpec')) observer.next(part)
    // A part with neither is a heartbeat.
    else if (payload || errors) observer.next(payload ?? { errors })
  }
}

/** Reads the text, since GraphiQL's parsed document lags behind what was last typed or pasted. */
function isLiveQuery ({ query, operationName }: Params): boolean {
  const liveQueries = query.replace(/#.*/g, '').matchAll(/(?:^|\})\s*query\b\s*(\w*)\s*(?:\([^)]*\))?[^{]*@live\b/g)
  return [...liveQueries].some(([, name]) => !operationName || name === operationName)
}

/** A live query is started again when its connection is lost. A subscription is not, since it would hide a gap. */
async function keepRunning (
  params: Params,
  options: FetcherOptions,
  signal: AbortSignal,
  observer: Observer
): Promise<void> {
  while (!signal.aborted) {
    try {
      await run(params, options.headers, signal, observer)
      return observer.complete()
    } catch (error) {
      if (signal.aborted) return
      const { message } = error as Error
      if (!isLiveQuery(params)) return observer.error({ message })
      observer.next({ errors: [{ message: `Reconnecting: ${message}` }] })
      await new Promise((resolve) => setTimeout(resolve, RECONNECT_MS))
    }
  }
}

/** An observable rather than a generator, whose `return()` would wait for the next event before it hung up. */
function fetcher (params: Params, options: FetcherOptions = {}): object {
  return {
    subscribe (observer: Observer) {
      const stop = new AbortController()
      keepRunning(params, options, stop.signal, observer)
      return { unsubscribe: () => stop.abort() }
    }
  }
}

if ([typeof React, typeof ReactDOM, typeof GraphiQL].includes('undefined')) {
  container.textContent = "GraphiQL's scripts could not be loaded. The browser's console says why."
} else {
  ReactDOM.createRoot(container).render(React.createElement(GraphiQL, { fetcher, defaultEditorToolsVisibility: true }))
}
