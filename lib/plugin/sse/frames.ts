import type { Cut } from '../cut.js'

export const EVENT_STREAM = 'text/event-stream; charset=utf-8'

/** Says nothing, but moves bytes through proxies and shows whether the peer is there. */
export const COMMENT = ':\n\n'

export function cutComment ({ reason }: Cut): string {
  return `: ${reason}\n\n`
}
