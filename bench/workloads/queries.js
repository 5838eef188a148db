import { serversOn, startRig } from './rig.js'

async function start (scope, name, query) {
  const { server, load, port } = await startRig(scope, { name, transport: 'http', query })
  const busy = []
  return {
    server,
    busy,
    async round (milliseconds) {
      const before = await server.call('cpu')
      const { perSecond, seconds } = await load.call('sendRequests', { port, query, milliseconds })
      busy.push((await server.call('cpu') - before) / 1e6 / seconds)
      return perSecond
    }
  }
}

// The warm-ups are as long as the peers' figures take to stop rising.
export const queries = [
  { name: 'add', title: 'A query of one field', target: { lead: 1 }, warmUp: 3000 },
  { name: 'list', title: '100 authors with 10 books', target: { lead: 1, aim: 1.2 }, warmUp: 1500 },
  { name: 'list-async', title: '100 authors, an async resolver for each', target: { lead: 1, aim: 1.2 }, warmUp: 1500 },
  { name: 'new-document', title: 'A new document with each request', target: { lead: 0.95 }, warmUp: 4000 }
].map((workload) => ({
  ...workload,
  unit: 'requests a second',
  higherIsBetter: true,
  servers: serversOn.http,
  start: (scope, server) => start(scope, server, workload.name)
}))
