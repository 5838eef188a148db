// The clients of live queries, each with a WebSocket of its own. A server may skip a board's states, but each result
// must be a whole state of the client's own board, and none may be older than the one before it.
import { boardAfter, boardQuery } from '../apps/boards.js'
import { serve } from '../harness/serve.js'
import { clock, inParallel } from '../harness/tools.js'
import { same } from './same.js'
import { Subscriber } from './subscriber.js'

let clients = []
let boards = []
let failure
let waiting

function fail (reason) {
  failure ??= new Error(reason)
  waiting?.reject(failure)
}

class Board {
  clients = 0
  /** By number of writes: the board's state then, how many clients have seen that many, and when the last one had. */
  states = []
  seenBy = []
  seenByAllAt = []

  constructor (id) {
    this.id = id
  }

  /** Checks a result of a client that had seen so many writes, and returns how many it has seen with this one. */
  receive (result, before) {
    const board = result.data?.board
    const writes = board?.tasks?.reduce((most, { revision }) => Math.max(most, revision), 0) ?? 0
    if (result.errors || writes < before || !same(this.states[writes] ??= boardAfter(this.id, writes), board)) {
      fail(`A client of board ${this.id} had seen ${before} writes, then got ${JSON.stringify(result)}`)
      return before
    }
    for (let write = before + 1; write <= writes; write++) {
      this.seenBy[write] = (this.seenBy[write] ?? 0) + 1
      if (this.seenBy[write] < this.clients) continue
      this.seenByAllAt[write] = clock()
      waiting?.check()
    }
    return writes
  }
}

function connect (port, index) {
  const board = boards[index % boards.length]
  let seen = -1
  return new Promise((resolve, reject) => clients.push(new Subscriber({
    port,
    transport: 'ws',
    user: `user-${index}`,
    requests: [{ query: boardQuery, variables: { id: String(board.id) } }],
    onOpen: resolve,
    onResult: (result) => { seen = board.receive(result, seen) },
    onEnd (reason) {
      fail(`user-${index}: ${reason}`)
      reject(failure)
    }
  })))
}

serve({
  /** Spreads so many clients over the first `boardCount` boards, with `atOnce` handshakes at a time. */
  async connect ({ port, count, boardCount, atOnce }) {
    boards = Array.from({ length: boardCount }, (_, id) => new Board(id))
    for (let index = 0; index < count; index++) boards[index % boardCount].clients++
    await inParallel(count, atOnce, (index) => connect(port, index))
  },

  dropAll () {
    for (const client of clients) client.reset()
    clients = []
  },

  /** Resolves when every client has its board after so many writes, by board. `spin` is as in load/host.js. */
  async catchUp ({ writes, spin }) {
    if (failure) throw failure
    let spinner
    if (spin) (function turn () { spinner = setImmediate(turn) })()
    try {
      await new Promise((resolve, reject) => {
        const check = () => boards.every(({ id, seenByAllAt }) => seenByAllAt[writes[id]] !== undefined) && resolve()
        waiting = { check, reject }
        check()
      })
    } finally {
      waiting = undefined
      clearImmediate(spinner)
    }
    const ahead = boards.find(({ id, seenBy }) => seenBy.length > writes[id] + 1)
    if (ahead) throw new Error(`A client of board ${ahead.id} has seen a write that was never made`)
  },

  /** When the last client had each of these writes. */
  arrivalsOf: (commits) => commits.map(({ board, write }) => boards[board].seenByAllAt[write])
})
