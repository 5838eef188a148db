import { setTimeout as sleep } from 'node:timers/promises'
import { isDeepStrictEqual } from 'node:util'
import { buildSchema, executeSync, parse } from 'graphql'
import { errorsOf, merge } from '../test/incremental/support.js'
import { pinToLoadCore, startChild } from './harness/child.js'
import { conclude } from './harness/page.js'
import { figure, median, readFlags } from './harness/tools.js'
import { root, typeDefs } from './hostile/app.js'
import { hostile, incremental, relayDocument } from './hostile/documents.js'
import { transports } from './hostile/transports.js'

const flags = readFlags(`node bench/hostile.js [--write]

Sends hostile and large documents to a server of its own, with default limits and a heap of 256 MB. Each transport
gets a fresh server, with incrementalDelivery for the documents that defer or stream. A time includes connecting.

The repeats with an argument and a selection make a valid document of 20,000 tokens. Their time is that of graphql-js's
parsing and validation in a process that has not compiled them yet, and of the collector. The Relay-style documents are
ones that no cache has seen, and their answers are checked against graphql-js's.

  --write  Put the figures in docs/reference/benchmark-method.md.`, { write: false })

const PATIENCE = 20
const LINEAR = 15

/** Gives `task` a fresh server, and a function that times a query on it and checks the answer. */
async function withServer (transport, task, options) {
  const server = startChild('hostile/server.js', 'server', { heap: 256 })
  const port = await server.call('start', options)

  async function ask ({ title, query, data, mayRefuse }) {
    const fail = (reason) => { throw new Error(`${transport}, ${title}: ${reason}`) }
    const start = performance.now()
    const parts = await Promise.race([
      transports[transport](port, query).catch((error) => fail(error.message)),
      sleep(PATIENCE * 1000, undefined, { ref: false }).then(() => fail(`no answer in ${PATIENCE} s`))
    ])
    const milliseconds = performance.now() - start
    const errors = errorsOf(parts)
    const refused = mayRefuse && !parts.at(-1).data && errors[0]?.extensions?.code === 'LIMIT_EXCEEDED'
    const answered = data && errors.length === 0 && isDeepStrictEqual(merge(parts).data, data)
    if (!refused && !answered) fail(`wrong answer, ending in ${JSON.stringify(parts.at(-1)).slice(0, 500)}`)
    return { milliseconds, refused }
  }

  const plain = { title: 'A plain query', query: '{ hello }', data: { hello: 'world' } }
  await ask(plain)
  const outcome = await task(ask)
  await ask(plain)
  await server.stop()
  return outcome
}

const schema = buildSchema(typeDefs)
let documents = 0

// Each has a name of its own, so that no cache has seen it. graphql-js gives the right answer.
function legitimate (fragments, fields, flat) {
  const query = relayDocument(`Page${++documents}`, fragments, fields, flat)
  const { data } = JSON.parse(JSON.stringify(executeSync({ schema, document: parse(query), rootValue: root })))
  return { title: `${fragments} Relay fragments`, query, data }
}

pinToLoadCore()

const attempts = []
for (const [documents, options] of [
  [[...hostile, { title: 'A legitimate one: 300 fragments, 5,000 fields' }]],
  [incremental, { incrementalDelivery: true }]
]) {
  const series = documents.map((document) => ({ document, answers: [] }))
  attempts.push(...series)
  for (const transport of Object.keys(transports)) {
    console.error(transport)
    await withServer(transport, async (ask) => {
      for (const { document, answers } of series) {
        answers.push(await ask(document.query ? { ...document, mayRefuse: true } : legitimate(300, 5000)))
      }
    }, options)
  }
}

const firstAttempts = {
  head: ['Document, and milliseconds to its answer', 'Is', ...Object.keys(transports)],
  rows: attempts.map(({ document: { title, within }, answers }) => {
    const outcomes = new Set(answers.map(({ refused }) => refused ? 'refused' : 'answered'))
    const times = answers.map(({ milliseconds }) => Math.ceil(milliseconds))
    const cells = [title, [...outcomes].join(' or '), ...times.map((time) => figure(time))]
    return within ? { cells, target: `at most ${figure(within)}`, met: Math.max(...times) <= within } : { cells }
  })
}

const scaling = {
  head: ['A new Relay-style document', '30 fragments, 500 fields', '300 fragments, 5,000 fields'],
  rows: []
}
for (const [title, flat] of [['A tree of components', false], ['All on one object', true]]) {
  console.error(title)
  const [usual, large] = await withServer('HTTP', async (ask) => {
    const samples = [[], []]
    for (let round = 0; round < 20; round++) {
      samples[0].push((await ask(legitimate(30, 500, flat))).milliseconds)
      samples[1].push((await ask(legitimate(300, 5000, flat))).milliseconds)
    }
    return samples.map((times) => median(times.slice(10)))
  })
  scaling.rows.push({
    cells: [title, `${figure(usual)} ms`, `${figure(large)} ms`],
    target: `at most ${LINEAR}× as long`,
    met: large / usual <= LINEAR
  })
}

conclude('hostile', [firstAttempts, scaling], flags)
