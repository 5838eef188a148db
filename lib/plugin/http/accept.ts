import { type ContentType, parse } from 'content-type'
import { LRUCache } from 'lru-cache'
import { type IncrementalFormat, isIncrementalFormat } from '../../core/index.js'

export type JsonType = 'application/json' | 'application/graphql-response+json'
/** The last two are both `multipart/mixed`: Apollo's form for subscriptions, and that for `@defer` and `@stream`. */
export type StreamType = 'sse' | 'multipart' | 'incremental'

/** What a client can read: one result, a stream of them, or both. */
export interface AcceptedTypes {
  readonly json: JsonType | undefined
  /** The stream in which a subscription would be answered. */
  readonly stream: 'sse' | 'multipart' | undefined
  /** Whether the client would rather have even a single result as a stream. */
  readonly prefersStream: boolean
  /** With the option `incrementalDelivery`, for a query or mutation: the stream for its parts, and their format. */
  readonly parts?: { readonly stream: StreamType, readonly format: IncrementalFormat }
}

function parseRanges (header: string): ContentType[] {
  const ranges: ContentType[] = []
  for (let start = 0; start < header.length;) {
    const range = parse(header, { comma: true, start })
    ranges.push(range)
    start = range.index + 1
  }
  return ranges
}

/**
 * How much the client wants a type: by q-value, then a name before a wildcard, then the order of the header.
 * The package negotiator ranks the same way, but matches no range that has a parameter such as `charset`.
 */
function rank (ranges: readonly ContentType[], ...patterns: string[]): number {
  for (const [vagueness, pattern] of patterns.entries()) {
    const at = ranges.findIndex(({ type }) => type === pattern)
    if (at === -1) continue
    const given = Number.parseFloat(ranges[at].parameters.q ?? '1')
    const quality = Number.isNaN(given) ? 1 : Math.min(given, 1)
    return quality > 0 ? Math.ceil(quality * 1000) * 1e6 - vagueness * 1e5 - at : 0
  }
  return 0
}

/** `null` for a format that this server can't write, and `undefined` where the range names none. */
function formatOf ({ parameters: { incrementalspec, deferspec } }: ContentType): IncrementalFormat | null | undefined {
  if (incrementalspec !== undefined) return isIncrementalFormat(incrementalspec) ? incrementalspec : null
  if (deferspec !== undefined) return deferspec === '20220824' ? 'v0.1' : null
  return undefined
}

/**
 * Chooses the stream and format for a response with `@defer` or `@stream`. A client that names any stream gets one,
 * even if it ranks JSON higher, as urql does.
 */
function negotiateParts (
  ranges: readonly ContentType[],
  sse: boolean,
  byDefault: IncrementalFormat
): AcceptedTypes['parts'] {
  const streams = ranges
    .filter(({ type }) => type === 'multipart/mixed' || (sse && type === 'text/event-stream'))
    .map((range) => ({ range, format: formatOf(range), quality: rank([range], range.type) }))
    .filter(({ format, quality }) => format !== null && quality > 0)
    .sort((a, b) => b.quality - a.quality)
  if (streams.length === 0) return undefined
  const format = streams.find((each) => each.format)?.format ?? byDefault
  // Parts go in the multipart form of subscriptions only if the client accepts no other stream.
  const best = streams.find((each) => each.format ?? each.range.parameters.subscriptionspec === undefined)?.range
  if (best !== undefined) return { stream: best.type === 'multipart/mixed' ? 'incremental' : 'sse', format }
  const known = streams.some(({ range }) => range.parameters.subscriptionspec === '1.0')
  return known ? { stream: 'multipart', format } : undefined
}

function negotiate (header: string, sse: boolean, defaultFormat: IncrementalFormat | undefined): AcceptedTypes {
  const ranges = parseRanges(header)
  const ranks = {
    json: rank(ranges, 'application/json', 'application/*', '*/*', '*'),
    response: rank(ranges, 'application/graphql-response+json', 'application/*', '*/*'),
    // A stream is sent only to a client that names it.
    sse: sse ? rank(ranges, 'text/event-stream') : 0,
    multipart: rank(ranges.filter(({ parameters }) => parameters.subscriptionspec === '1.0'), 'multipart/mixed')
  }
  const json = Math.max(ranks.json, ranks.response)
  const stream = Math.max(ranks.sse, ranks.multipart)
  return {
    json: json === 0 ? undefined : ranks.json === json ? 'application/json' : 'application/graphql-response+json',
    stream: stream === 0 ? undefined : ranks.sse === stream ? 'sse' : 'multipart',
    // Multipart's rank does not count: Apollo's clients name it first, yet expect JSON unless a subscription starts.
    prefersStream: json === 0 || (ranks.sse === stream && stream > json),
    parts: defaultFormat && negotiateParts(ranges, sse, defaultFormat)
  }
}

const ANYTHING: AcceptedTypes = { json: 'application/json', stream: undefined, prefersStream: false }

/** Reads `Accept` headers, and caches the outcome: clients send the same few over and over. */
export class Negotiator {
  readonly #sse: boolean
  readonly #defaultFormat: IncrementalFormat | undefined
  readonly #cache = new LRUCache<string, AcceptedTypes>({
    maxSize: 32 * 1024,
    sizeCalculation: (_, header) => 100 + header.length
  })

  constructor (sse: boolean, defaultFormat: IncrementalFormat | undefined) {
    this.#sse = sse
    this.#defaultFormat = defaultFormat
  }

  read (header: string | undefined): AcceptedTypes {
    if (header === undefined || header === '*/*' || header === '') return ANYTHING
    let accepted = this.#cache.get(header)
    if (accepted === undefined) this.#cache.set(header, accepted = negotiate(header, this.#sse, this.#defaultFormat))
    return accepted
  }

  /** For the route that answers with SSE whatever the header says. The header may still name a format. */
  readAsSse (header: string | undefined): AcceptedTypes {
    const format = this.#defaultFormat && (this.read(header).parts?.format ?? this.#defaultFormat)
    return { json: undefined, stream: 'sse', prefersStream: true, parts: format && { stream: 'sse', format } }
  }
}
