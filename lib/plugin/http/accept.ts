import { LRUCache } from 'lru-cache'

export type PlainType = 'application/json' | 'application/graphql-response+json'
export type StreamType = 'sse' | 'multipart'

/** What a client can read: one result, a stream of them, or both. */
export interface Acceptance {
  readonly plain: PlainType | undefined
  readonly stream: StreamType | undefined
  /** It would rather have even a single result as a stream. */
  readonly prefersStream: boolean
}

interface MediaRange {
  readonly type: string
  readonly parameters: ReadonlyMap<string, string>
}

/** Splits at `separator`, but not inside quotes. */
function split (text: string, separator: ',' | ';'): string[] {
  const parts = ['']
  let quoted = false
  for (let at = 0; at < text.length; at++) {
    const character = text[at]
    if (character === '"') quoted = !quoted
    if (character === separator && !quoted) parts.push('')
    else parts[parts.length - 1] += quoted && character === '\\' ? text[++at] ?? '' : character
  }
  return parts
}

export function parseMediaType (text: string): MediaRange {
  const [type, ...rest] = split(text.toLowerCase(), ';')
  const parameters = new Map<string, string>()
  for (const parameter of rest) {
    const [name, value = ''] = parameter.split('=', 2)
    parameters.set(name.trim(), value.replaceAll('"', '').trim())
  }
  return { type: type.trim(), parameters }
}

/** How much the client wants a type: by q-value, then a name before a wildcard, then the order of the header. */
function rank (ranges: readonly MediaRange[], ...patterns: string[]): number {
  for (const [vagueness, pattern] of patterns.entries()) {
    const at = ranges.findIndex(({ type }) => type === pattern)
    if (at === -1) continue
    const given = Number.parseFloat(ranges[at].parameters.get('q') ?? '1')
    const quality = Number.isNaN(given) ? 1 : Math.min(given, 1)
    return quality > 0 ? Math.ceil(quality * 1000) * 1e6 - vagueness * 1e5 - at : 0
  }
  return 0
}

function negotiate (header: string, sse: boolean): Acceptance {
  const ranges = split(header, ',').map(parseMediaType)
  const ranks = {
    json: rank(ranges, 'application/json', 'application/*', '*/*', '*'),
    response: rank(ranges, 'application/graphql-response+json', 'application/*', '*/*'),
    // A stream is sent only to a client that names it.
    sse: sse ? rank(ranges, 'text/event-stream') : 0,
    multipart: rank(ranges.filter(({ parameters }) => parameters.get('subscriptionspec') === '1.0'), 'multipart/mixed')
  }
  const plain = Math.max(ranks.json, ranks.response)
  const stream = Math.max(ranks.sse, ranks.multipart)
  return {
    plain: plain === 0 ? undefined : ranks.json === plain ? 'application/json' : 'application/graphql-response+json',
    stream: stream === 0 ? undefined : ranks.sse === stream ? 'sse' : 'multipart',
    // Apollo's clients name multipart first, and expect JSON for all but a subscription that starts.
    prefersStream: plain === 0 || (ranks.sse === stream && stream > plain)
  }
}

const ANYTHING: Acceptance = { plain: 'application/json', stream: undefined, prefersStream: false }

/** Reads `Accept` headers. Clients send the same few over and over. */
export class Negotiator {
  readonly #sse: boolean
  readonly #known = new LRUCache<string, Acceptance>({ maxSize: 32 * 1024, sizeCalculation: (_, header) => 100 + header.length })

  constructor (sse: boolean) {
    this.#sse = sse
  }

  read (header: string | undefined): Acceptance {
    if (header === undefined || header === '*/*' || header === '') return ANYTHING
    let acceptance = this.#known.get(header)
    if (acceptance === undefined) this.#known.set(header, acceptance = negotiate(header, this.#sse))
    return acceptance
  }
}
