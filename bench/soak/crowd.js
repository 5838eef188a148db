import { roomName, subscription } from '../apps/basic.js'
import { inParallel, until } from '../harness/tools.js'
import { Subscriber } from '../load/subscriber.js'
import { pubsubs } from '../servers/pubsubs.js'

const ROOM = 100
const STALLED_SHARE = 0.05
const STALLED_IN_ROOM = 10
const SOURCES = [...Object.keys(pubsubs), '`deliver`']

/**
 * The soak test's clients. Each has a seat: a room, a transport, and whether it reads. A client that goes is replaced.
 * Stalled readers sit in small rooms, with a healthy client on each transport, and are flooded a room at a time.
 * Those rooms take their events from each of the sources in turn, and all other rooms from `deliver`.
 */
export class Crowd {
  totals = { opened: 0, results: 0, left: 0, reset: 0, disconnected: 0 }
  stalledRooms = []
  /** The source of each room with stalled readers. */
  sources = {}
  disconnectedBySource = Object.fromEntries(SOURCES.map((source) => [source, 0]))
  #seats = []
  #churning
  #port
  #fail

  constructor (port, connections, fail) {
    this.#port = port
    this.#fail = fail
    const seat = (room, stalled) => {
      this.#seats.push({ room, stalled, transport: this.#seats.length % 2 === 0 ? 'ws' : 'sse' })
    }
    const stalledRooms = Math.max(Math.round(connections * STALLED_SHARE / STALLED_IN_ROOM), SOURCES.length)
    while (this.stalledRooms.length < stalledRooms) {
      const room = `stalled-${this.stalledRooms.length}`
      this.sources[room] = SOURCES[this.stalledRooms.length % SOURCES.length]
      this.stalledRooms.push(room)
      for (let index = 0; index < STALLED_IN_ROOM + 2; index++) seat(room, index < STALLED_IN_ROOM)
    }
    const first = this.#seats.length
    while (this.#seats.length < connections) seat(roomName(Math.floor((this.#seats.length - first) / ROOM)), false)
    // The second half of the rest never leaves, and so must get every event of the whole run.
    this.#churning = this.#seats.slice(first, (first + connections) >> 1)
    this.rooms = [...new Set(this.#seats.map(({ room }) => room))]
    this.stalled = this.stalledRooms.length * STALLED_IN_ROOM
  }

  arrive () {
    return inParallel(this.#seats.length, 100, (index) => this.#fill(this.#seats[index]))
  }

  /** Replaces one client. They leave politely and reset in turn, and some newcomers reset in mid-handshake first. */
  async churn () {
    const seat = this.#churning.splice(Math.floor(Math.random() * this.#churning.length), 1)[0]
    const polite = this.totals.left < this.totals.reset
    this.totals[polite ? 'left' : 'reset']++
    if (polite) seat.client.leave()
    else seat.client.reset()
    if (Math.random() < 0.1) await this.#abandonHandshake(seat)
    await this.#fill(seat)
    this.#churning.push(seat)
  }

  /** Stalled readers still write. Otherwise heartbeats would remove those on WebSocket before their buffers filled. */
  keepStalledAlive () {
    for (const { stalled, client } of this.#seats) if (stalled) client.pong()
  }

  /** Lets a flooded room's stalled readers read on. Each must find events with no gap, then the end of its stream. */
  async replaceStalled (room) {
    await Promise.all(this.#seats.filter((seat) => seat.stalled && seat.room === room).map(async (seat) => {
      seat.client.socket.resume()
      await until(() => seat.ended, `the end of a stalled ${seat.transport} stream in ${room}`)
      this.totals.disconnected++
      this.disconnectedBySource[this.sources[room]]++
      await this.#fill(seat)
    }))
  }

  /** Waits until every healthy client has its room's last event. */
  catchUp (latest) {
    const hasCaughtUp = (seat) => seat.stalled || seat.number === (latest[seat.room] ?? 0)
    return until(() => this.#seats.every(hasCaughtUp), 'every healthy client to get its last event')
  }

  depart () {
    for (const { client, stalled } of this.#seats) {
      if (stalled) client.reset()
      else client.leave()
    }
  }

  #connect ({ room, transport }, handlers) {
    const user = `user-${++this.totals.opened}`
    const requests = [{ query: subscription(false), variables: { room } }]
    return new Subscriber({ port: this.#port, transport, user, requests, ...handlers })
  }

  #abandonHandshake (seat) {
    return new Promise((resolve) => {
      const client = this.#connect(seat, { onResult () {}, onEnd: this.#fail })
      client.socket.once('connect', () => setTimeout(() => resolve(client.reset()), Math.random() * 2))
    })
  }

  // The first result is the field's initial one, which says which event must come next.
  #fill (seat) {
    const { room, transport, stalled } = seat
    Object.assign(seat, { number: undefined, ended: false })
    return new Promise((resolve) => {
      seat.client = this.#connect(seat, {
        onResult: (result) => {
          const posted = result.data?.posted
          const first = seat.number === undefined
          if (result.errors || posted?.room !== room || !(first || posted.number === seat.number + 1)) {
            const got = JSON.stringify(result).slice(0, 300)
            return this.#fail(`A ${transport} client in ${room} had event ${seat.number}, then got ${got}`)
          }
          seat.number = posted.number
          if (!first) return this.totals.results++
          if (stalled) seat.client.socket.pause()
          resolve()
        },
        onEnd: (reason) => {
          if (stalled && seat.number !== undefined) seat.ended = true
          else this.#fail(`A healthy ${transport} client in ${room} was disconnected: ${reason}`)
        }
      })
    })
  }
}
