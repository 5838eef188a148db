// Real graphql-ws clients whose connections are dropped. Each counts its room's events, and checks their order.
import { setTimeout as sleep } from 'node:timers/promises'
import { createClient } from 'graphql-ws'
import WebSocket from 'ws'
import { roomName, subscription } from '../apps/basic.js'
import { serve } from '../harness/serve.js'
import { inParallel, seededRandom, until } from '../harness/tools.js'

const RECONNECT = 1000
const SETTLE = 1000

const listeners = []
let lastResultAt = 0
let failure

async function listen (port, room, wrap) {
  const listener = { room, socket: undefined, last: 0, received: 0, missed: false }
  listeners.push(listener)
  const client = createClient({
    url: `ws://127.0.0.1:${port}/graphql`,
    webSocketImpl: WebSocket,
    retryAttempts: Infinity,
    retryWait: () => sleep(RECONNECT),
    on: { connected: (socket) => { listener.socket = socket } }
  })
  const fail = (what) => { failure ??= new Error(`A client in ${room} had event ${listener.last}, then ${what}`) }
  wrap(client, { onMissed: () => { listener.missed = true } }).subscribe({
    query: subscription(false),
    variables: { room }
  }, {
    next (result) {
      const posted = result.data?.posted
      if (result.errors || posted?.room !== room || posted.number <= listener.last) return fail(JSON.stringify(result))
      listener.last = posted.number
      listener.received++
      lastResultAt = performance.now()
    },
    error: (error) => fail(`the error ${error.message ?? error.reason ?? JSON.stringify(error)}`),
    complete: () => fail('the end of its subscription')
  })
  await until(() => failure || listener.socket, 'a connection')
}

const isConnected = ({ socket }) => socket.readyState === WebSocket.OPEN

serve({
  /** Client n listens to room n, round the `rooms`. With `resumes` it is wrapped by this package's client entry. */
  async connect ({ port, count, rooms, resumes }) {
    const wrap = resumes ? (await import('../../dist/client/index.js')).resuming : (client) => client
    await inParallel(count, 100, (index) => listen(port, roomName(index % rooms), wrap))
    if (failure) throw failure
  },

  dropAll () {
    for (const { socket } of listeners) socket.terminate()
  },

  /** Every server's clients are dropped at the same moments. */
  async dropAtRandom ({ seconds, meanSeconds }) {
    const random = seededRandom()
    const pause = () => -Math.log(random()) * meanSeconds
    for (const listener of listeners) {
      for (let at = pause(); at < seconds; at += pause()) setTimeout(() => listener.socket.terminate(), at * 1000)
    }
    await sleep(seconds * 1000)
  },

  /** Waits until all are back and nothing more arrives. `published` has the number of each room's last event. */
  async tally (published) {
    await until(() => failure || listeners.every(isConnected), 'every client to reconnect')
    lastResultAt = performance.now()
    await until(() => performance.now() - lastResultAt > SETTLE, 'the last result')
    if (failure) throw failure
    const total = (count) => listeners.reduce((sum, listener) => sum + count(listener), 0)
    const share = total(({ received }) => received) / total(({ room }) => published[room] ?? 0)
    // Rounded down, so that 100 means every event.
    return { arrived: Math.floor(share * 1000) / 10, missed: total(({ missed }) => Number(missed)) }
  }
})
