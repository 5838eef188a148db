import { LRUCache } from 'lru-cache'
import type { Position } from '../../history/broker.js'
import { OMITTED } from '../filter/fingerprint.js'
import type { Matcher } from '../filter/matcher.js'
import type { Subscriber } from '../registry/subscriber.js'

const BLOCK_ENTRIES = 128
const MAX_BLOCKS = 512
/** A block for more rooms and audiences than this counts as one for anyone, which bounds its memory. */
const MAX_ADDRESSEES = 256
const ANYONE = '*'

/** Whom the entries from `first` to `last` may be for. */
interface Block {
  readonly first: number
  last: number
  readonly addressees: Set<string>
}

/**
 * Whom an event is addressed to: its audiences, or else the value of its first argument, or else anyone.
 * Every subscriber that the event matches has one of these strings among its `addressesOf`.
 */
function addresseesOf ({ audiences, arguments: wanted, matchOmitted }: Matcher): string[] {
  if (audiences !== undefined) return audiences.map((audience) => `@${audience}`)
  if (!wanted?.length) return [ANYONE]
  const [[position, fingerprint]] = wanted
  return (matchOmitted ? [fingerprint, OMITTED] : [fingerprint]).map((value) => `${position} ${value}`)
}

function addressesOf ({ audiences, group }: Subscriber): string[] {
  const byArgument = group.argumentFingerprints.map((value, position) => `${position} ${value}`)
  return [ANYONE, ...byArgument, ...audiences.map((audience) => `@${audience}`)]
}

/**
 * Notes whom each block of the history is for, as replays read it. Later replays jump over the blocks that hold only
 * other rooms' events, so that a resume costs what its subscriber missed.
 */
export class SkipIndex {
  readonly #blocks = new LRUCache<string, Block>({ max: MAX_BLOCKS })

  add (field: string, { epoch, sequence }: Position, matcher: Matcher): void {
    const key = keyOf(field, epoch, sequence)
    let block = this.#blocks.get(key)
    if (block === undefined || sequence < block.first || sequence > block.last + 1) {
      this.#blocks.set(key, block = { first: sequence, last: sequence - 1, addressees: new Set() })
    }
    if (sequence <= block.last) return
    block.last = sequence
    const { addressees } = block
    for (const addressee of addresseesOf(matcher)) addressees.add(addressees.size < MAX_ADDRESSEES ? addressee : ANYONE)
  }

  /** The furthest sequence, from `after` up to `head`, before which no further entry is for the subscriber. */
  skip (subscriber: Subscriber, after: number, head: Position): number {
    const addresses = addressesOf(subscriber)
    let at = after
    while (at < head.sequence) {
      const block = this.#blocks.get(keyOf(subscriber.topic.field.name, head.epoch, at + 1))
      if (block === undefined || block.first > at + 1 || block.last <= at) break
      if (addresses.some((address) => block.addressees.has(address))) break
      at = block.last
    }
    return Math.min(at, head.sequence)
  }
}

function keyOf (field: string, epoch: string, sequence: number): string {
  return `${field} ${epoch} ${Math.floor(sequence / BLOCK_ENTRIES)}`
}
