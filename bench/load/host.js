// The process that loads one server. It holds the subscribers, and checks each result's content and order.
import { roomName, subscription } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { clock, inParallel } from '../harness/tools.js'
import { sendRequests } from './requests.js'
import { same } from './same.js'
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

/** One connection. It subscribes to room 0, to a room of its own, or over WebSocket to the first `roomsEach` rooms. */
function openSubscriber (application, { port, transport, personal, ownRoom, roomsEach = 1, cursors }, index) {
  const user = `user-${index}`
  const rooms = Array.from({ length: roomsEach }, (_, step) => roomName(ownRoom ? index : step))
  const numbers = rooms.map(() => 0)
  const query = application.subscription(personal)
  const extensions = cursors && { after: cursors[index] }
  return new Promise((resolve, reject) => new Subscriber({
    port,
    transport,
    user,
    requests: rooms.map((room) => ({ query, variables: { room }, extensions })),
    onOpen: resolve,
    onResult (result, operation) {
      arrivals?.push(clock())
      const posted = application.expected(rooms[operation], ++numbers[operation], user, personal)
      if (result.errors || !same(posted, result.data?.posted)) {
        fail(`${user} expected ${JSON.stringify(posted)}, got ${JSON.stringify(result)}`)
      }
      if (++received === expected) waiting?.resolve()
    },
    onEnd (reason) {
      fail(`${user}: ${reason}`)
      reject(failure)
    }
  }))
}

serve({
  sendRequests,

  async subscribe ({ count, app = 'basic', ...options }) {
    const application = await import(`../apps/${app}.js`)
    await inParallel(count, 100, () => openSubscriber(application, options, opened++))
  },

  /** Subscribes to a room for just as long as it takes to get a cursor, and returns that. */
  takeCursor: ({ port, room }) => new Promise((resolve, reject) => {
    const variables = { room: roomName(room) }
    const subscriber = new Subscriber({
      port,
      transport: 'ws',
      user: 'user-0',
      requests: [{ query: subscription(false), variables, extensions: { acknowledge: true } }],
      onResult ({ extensions }) {
        subscriber.leave()
        resolve(extensions.cursor)
      },
      onEnd: (reason) => reject(new Error(reason))
    })
  }),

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
