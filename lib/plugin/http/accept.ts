import { type ContentType, parse } from 'content-type'
import { LRUCache } from 'lru-cache'

export type JsonType = 'application/json' | 'application/graphql-response+json'
export type StreamType = 'sse' | 'multipart'

/** What a client can read: one result, a stream of them, or both. */
export interface AcceptedTypes {
  readonly json: JsonType | undefined
  readonly stream: StreamType | undefined
  /** Whether the client would rather have even a single result as a stream. */
  readonly prefersStream: boolean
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

function negotiate (header: string, sse: boolean): AcceptedTypes {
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
    // Apollo's clients name multipart first, and expect JSON for all but a subscription that starts.
    prefersStream: json === 0 || (ranks.sse === stream && stream > json)
  }
}

const ANYTHING: AcceptedTypes = { json: 'application/json', stream: undefined, prefersStream: false }

/** Reads `Accept` headers, and caches the outcome: clients send the same few over and over. */
export class Negotiator {
  readonly #sse: boolean
  readonly #cache = new LRUCache<string, AcceptedTypes>({
    maxSize: 32 * 1024,
    sizeCalculation: (_, header) => 100 + header.length
  })

  constructor (sse: boolean) {
    this.#sse = sse
  }

  read (header: string | undefined): AcceptedTypes {
    if (header === undefined || header === '*/*' || header === '') return ANYTHING
    let accepted = this.#cache.get(header)
    if (accepted === undefined) this.#cache.set(header, accepted = negotiate(header, this.#sse))
    return accepted
  }
}
