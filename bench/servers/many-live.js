// Live queries in process, each on a task of its own, with callbacks for clients.
import { deepStrictEqual } from 'node:assert/strict'
import { parse } from 'graphql'
import { scatter } from '../apps/basic.js'
import { createContext, taskAt, taskQuery, updateTask } from '../apps/boards.js'
import { loadApp } from '../apps/index.js'
import { OURS } from '../harness/contenders.js'
import { serve } from '../harness/serve.js'
import { inParallel } from '../harness/tools.js'
import { importBuilt } from './service.js'

const { definition: { schema } } = await loadApp({ app: 'boards', ready: true })

async function startOurs () {
  const { createService } = await importBuilt('core/public.js')
  const service = createService({ schema, liveQueries: { share: true } })
  return {
    watch: (variables, state, callback) => service.subscribe({ query: taskQuery, variables, state, callback }),
    invalidate: (object) => service.invalidate(object)
  }
}

async function startPeer () {
  const { createStore } = await import('./live-store.js')
  const { execute, invalidate, ...store } = createStore(schema)
  // One document for all, as a server with a cache of documents would have.
  const document = parse(taskQuery)
  async function read (results, callback) {
    for await (const result of results) callback(result)
  }
  return {
    async watch (variableValues, contextValue, callback) {
      read(await execute({ schema: store.schema, document, variableValues, contextValue }), callback)
    },
    invalidate
  }
}

let server
let watching = 0
let writes = 0
/** What to call with the next result of a task's live query, by the task's id. */
const awaited = new Map()

const nextResult = (id) => new Promise((resolve) => awaited.set(id, resolve))

function onResult (id, result) {
  if (!awaited.has(id)) throw new Error(`Task ${id} did not change, and its client got ${JSON.stringify(result)}`)
  awaited.get(id)(result)
  awaited.delete(id)
}

// Comparing text keeps the check cheap beside the work that is measured. The assertion is for its message.
function check ({ data, errors }, id, revision) {
  const expected = { task: taskAt(id, revision) }
  if (errors || JSON.stringify(data) !== JSON.stringify(expected)) deepStrictEqual({ data, errors }, { data: expected })
}

serve({
  async start (name) {
    server = await (name === OURS ? startOurs() : startPeer())
  },

  /** Opens so many more live queries, and waits for their first results. */
  watch: (count) => inParallel(count, 100, async () => {
    const id = watching++
    const first = nextResult(id)
    const state = createContext({ headers: { 'x-user': `user-${id}` } })
    await server.watch({ id: String(id) }, state, (result) => onResult(id, result))
    check(await first, id, 0)
  }),

  /** Changes so many tasks, one after another. Each must bring its own client the new result, and no other client. */
  async write (count) {
    for (let step = 0; step < count; step++) {
      const id = scatter(++writes, watching)
      const next = nextResult(id)
      updateTask(id, writes)
      await server.invalidate({ type: 'Task', id })
      check(await next, id, writes)
    }
  }
})
