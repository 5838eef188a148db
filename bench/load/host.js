// The process that loads one server. It holds the subscribers, and checks each result's content and order.
import { message, roomName, subscription } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { clock, inParallel } from '../harness/tools.js'
import { sendRequests } from './requests.js'
import { Subscriber } from './subscriber.js'

let opened = 0
let received = 0
let expected = 0
let failure
let arrivals
let waiting

function fail (reason) {
  failure ??= new Error(reason)
  waiting?.reject(failure)
}

function openSubscriber ({ port, transport, personal, ownRoom }, index) {
  const room = roomName(ownRoom ? index : 0)
  const user = `user-${index}`
  let number = 0
  return new Promise((resolve, reject) => new Subscriber({
    port,
    transport,
    user,
    request: { query: subscription(personal), variables: { room } },
    onOpen: resolve,
    onResult (result) {
      arrivals?.push(clock())
      const posted = message(room, ++number)
      if (personal) posted.viewer = user
      if (result.errors || !same(posted, result.data?.posted)) fail(`${user} expected ${JSON.stringify(posted)}, got ${JSON.stringify(result)}`)
      if (++received === expected) waiting?.resolve()
    },
    onEnd (reason) {
      fail(`${user}: ${reason}`)
      reject(failure)
    }
  }))
}

// Several times faster than util.isDeepStrictEqual.
function same (wanted, got) {
  if (typeof wanted !== 'object' || typeof got !== 'object' || got === null) return wanted === got
  let members = 0
  for (const key in wanted) {
    if (!same(wanted[key], got[key])) return false
    members++
  }
  return members === Object.keys(got).length
}

serve({
  sendRequests,

  subscribe: ({ count, ...options }) => inParallel(count, 100, () => openSubscriber(options, opened++)),

  /**
   * Resolves when so many more results have arrived. With `spin` this process stays awake meanwhile: the kernel bills
   * the writer for waking a reader, and a slow server would pay that on more of its writes than a fast one.
   */
  async receive ({ results, spin }) {
    if (failure) throw failure
    expected += results
    let spinner
    if (spin) (function turn () { spinner = setImmediate(turn) })()
    try {
      if (received < expected) await new Promise((resolve, reject) => { waiting = { resolve, reject } })
    } finally {
      clearImmediate(spinner)
    }
    if (received > expected) throw new Error(`Expected ${expected} results, got ${received}`)
  },

  /** Returns the times of arrival since the last call. */
  takeArrivals () {
    const times = arrivals
    arrivals = []
    return times
  }
})
