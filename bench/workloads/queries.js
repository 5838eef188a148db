import { serversOn } from '../harness/contenders.js'
import { startRig } from './rig.js'

/** 32 keep-alive connections, each with one POST in flight. No server caches results. */
async function start (scope, options) {
  const { server, load, port } = await startRig(scope, { ...options, transport: 'http' })
  const busy = []
  return {
    server,
    busy,
    async round (milliseconds) {
      const before = await server.call('cpu')
      const { answered, seconds } = await load.call('sendRequests', { port, query: options.query, milliseconds })
      const cpu = await server.call('cpu') - before
      busy.push(cpu / 1e6 / seconds)
      return { rate: answered / seconds, cpu: cpu / answered }
    }
  }
}

// The warm-ups are as long as the peers' figures take to stop rising.
const queryWorkload = ({ name, title, target, warmUp = 3000, query = name, ...options }) => ({
  name,
  title,
  warmUp,
  servers: serversOn.http,
  measures: {
    rate: { unit: 'requests a second', higherIsBetter: true, target },
    // Steadier than the rate on a machine that has other work.
    cpu: { unit: 'µs of CPU a request', unpublished: true }
  },
  start: (scope, server) => start(scope, { name: server, query, ...options })
})

// 30 edges of a union, three fragments, `__typename`, an enum, and arguments from literals and variables. Most fields
// have a resolver, and some read the context. 112 calls are async, and none waits for I/O.
const feed = { app: 'feed', query: 'feed', target: { lead: 1.1 } }

const applicationQueries = [
  { ...feed, name: 'feed-sdl', title: 'A feed, as SDL', target: { lead: 1.2, aim: 1.4 } },
  { ...feed, name: 'feed-ready', title: 'The feed as an existing schema', ready: true },
  { ...feed, name: 'feed-pothos', title: 'The feed built by Pothos', app: 'feed-pothos' },
  { name: 'add-ready', title: 'One field of an existing schema', query: 'add', ready: true, target: { lead: 1 } }
]

const basicQueries = [
  { name: 'add', title: 'One field, as SDL', target: { lead: 1 } },
  { name: 'list', title: '100 authors with 10 books', target: { lead: 1, aim: 1.2 } },
  { name: 'list-async', title: '100 authors, an async resolver for each', target: { lead: 1, aim: 1.2 } },
  { name: 'new-document', title: 'A new document with each request', target: { lead: 0.95 }, warmUp: 4000 }
]

export const queries = [...applicationQueries, ...basicQueries].map(queryWorkload)
