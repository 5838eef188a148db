// Uploads one large file on loopback, and reports the server's memory: node bench/upload.js [megabytes]
import { fork } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { json } from 'node:stream/consumers'
import { pipeline } from 'node:stream/promises'

const MIB = 1024 * 1024
const TIMEOUT_MS = 180_000

async function serve () {
  const [{ default: Fastify }, { default: graphql, GraphQLUpload }] =
    await Promise.all([import('fastify'), import('../dist/index.js')])
  async function sum ({ file, reader }) {
    const hash = createHash('sha1')
    for await (const chunk of file[reader]()) hash.update(chunk)
    return hash.digest('hex')
  }
  const app = Fastify().register(graphql, {
    schema: `scalar Upload
      type Query { memory: [Float!]! }
      type Mutation { sum(file: Upload!, reader: String!): String! }`,
    resolvers: { Upload: GraphQLUpload },
    query: { memory: () => [process.memoryUsage.rss() / MIB, process.resourceUsage().maxRSS / 1024] },
    mutation: { sum },
    uploads: { maxFileSize: 2048 * MIB }
  })
  process.once('disconnect', () => app.close())
  process.send(`${await app.listen({ host: '127.0.0.1', port: 0 })}/graphql`)
}

function * form (megabytes, reader, hash) {
  const query = `mutation ($file: Upload!) { sum(file: $file, reader: "${reader}") }`
  const head = (disposition) => `--form\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n`
  yield `${head('name="operations"')}${JSON.stringify({ query, variables: { file: null } })}\r\n`
  yield `${head('name="map"')}{"0":["variables.file"]}\r\n${head('name="0"; filename="large.bin"')}`
  for (let count = 0; count < megabytes; count++) {
    const chunk = Buffer.alloc(MIB, `megabyte ${count} `)
    hash.update(chunk)
    yield chunk
  }
  yield '\r\n--form--\r\n'
}

async function measure (megabytes, reader) {
  const server = fork(import.meta.filename, ['serve'], { timeout: TIMEOUT_MS })
  try {
    const [url] = await once(server, 'message')
    const memory = async () => (await (await fetch(`${url}?query={memory}`)).json()).data.memory.map(Math.round)
    const [before] = await memory()
    const hash = createHash('sha1')
    const headers = { 'content-type': 'multipart/form-data; boundary=form' }
    const request = httpRequest(url, { method: 'POST', headers })
    const [[response]] = await Promise.all([
      once(request, 'response'), pipeline(form(megabytes, reader, hash), request)
    ])
    const result = await json(response)
    if (result.data?.sum !== hash.digest('hex')) throw new Error(`The file did not arrive: ${JSON.stringify(result)}`)
    const [, peak] = await memory()
    console.log(`${megabytes} MiB, read by ${reader}(): ${before} MiB resident before, ${peak} MiB at the peak`)
  } finally {
    if (server.connected) server.disconnect()
  }
}

if (process.argv[2] === 'serve') {
  await serve()
} else {
  const largest = Math.min(Number(process.argv[2] ?? 1024), 2048)
  for (const reader of ['createReadStream', 'stream']) {
    for (const megabytes of [Math.ceil(largest / 8), largest]) await measure(megabytes, reader)
  }
}
