// What a resolver gets, and for how long.
import { readdirSync, statSync } from 'node:fs'
import { connect } from 'node:http2'
import { join } from 'node:path'
import { buffer, json, text } from 'node:stream/consumers'
import t from 'tap'
import { post } from '../http/support.js'
import { deferred } from '../support/server.js'
import {
  digest,
  FORM_TYPE,
  formBody,
  formWith,
  LARGE,
  MAP,
  nothingLeft,
  OPERATIONS,
  postForm,
  SEND,
  serve,
  summary,
  temporary,
  uploadFolders
} from './support.js'

for (const [size, bytes] of [['small', Buffer.from('héllo, world')], ['large', LARGE]]) {
  await t.test(`a ${size} file`, async (t) => {
    await t.test('is a File that can be read in every way, more than once', async (t) => {
      const server = await serve(t, {
        async send (file) {
          t.ok(file instanceof File)
          t.match(file, { name: 'a.bin', size: bytes.length, type: 'application/octet-stream' })
          t.equal(digest(Buffer.from(await file.arrayBuffer())), digest(bytes))
          t.equal(await file.slice(7, 12).text(), bytes.toString('utf8', 7, 12))
          return summary(file)
        }
      })
      t.equal((await postForm(server, formWith(bytes))).json.data.send.sum, digest(bytes))
    })

    await t.test('serves a resolver written for graphql-upload', async (t) => {
      const server = await serve(t, {
        async send (upload) {
          const { createReadStream, filename, mimetype, encoding } = await upload
          t.equal(encoding, '7bit')
          t.equal(digest(await text(createReadStream({ encoding: 'hex' }))), digest(bytes.toString('hex')))
          return { name: filename, type: mimetype, sum: digest(await buffer(createReadStream())) }
        }
      })
      const { data } = (await postForm(server, formWith(bytes))).json
      t.strictSame(data.send, { name: 'a.bin', type: 'application/octet-stream', sum: digest(bytes) })
    })

    await t.test('can be read after the response only by a stream that was open', async (t) => {
      let stream
      const server = await serve(t, { send: (file) => void (stream = file.createReadStream()) })
      await postForm(server, formWith(bytes))
      await server.app.close()
      t.strictSame(uploadFolders(), [], 'close() waits for the deletion')
      t.equal(digest(await buffer(stream)), digest(bytes))
      t.throws(server.received[0].createReadStream, /deleted when its response ended/)
    })
  })
}

await t.test('a temporary file is private, and its name is not the client\'s', async (t) => {
  const server = await serve(t, {
    send (file) {
      const folder = join(temporary, uploadFolders()[0])
      t.strictSame(readdirSync(folder), ['0'])
      t.strictSame([folder, join(folder, '0')].map((path) => statSync(path).mode & 0o777), [0o700, 0o600])
      return summary(file)
    }
  })
  for (const name of ['../../outside.txt', '..\\..\\outside.txt', '/tmp/outside.txt']) {
    t.equal((await postForm(server, formWith(LARGE, name))).json.data.send.name, 'outside.txt', name)
    await nothingLeft()
  }
})

await t.test('"state" and hooks see the operation before any file is stored', async (t) => {
  const [entered, gate] = [deferred(), deferred()]
  const server = await serve(t, { state: ({ body }) => entered.resolve(structuredClone(body)) ?? gate })
  const answer = postForm(server, formWith(LARGE))
  t.strictSame(await entered, OPERATIONS[1])
  await post(server.url, '[]')
  t.strictSame(uploadFolders(), [])
  gate.resolve()
  t.equal((await answer).json.data.send.sum, digest(LARGE))
})

await t.test('the operations of a batch share the files', async (t) => {
  const server = await serve(t, { batching: true })
  const form = formBody(
    ['operations', [OPERATIONS[1], OPERATIONS[1], OPERATIONS[1]]],
    ['map', { a: ['0.variables.file', '2.variables.file'], b: ['1.variables.file'] }],
    ['b', 'small', 'b'],
    ['a', LARGE, 'a']
  )
  t.strictSame(
    (await postForm(server, form)).json.map(({ data }) => data.send.sum),
    [LARGE, 'small', LARGE].map(digest)
  )
})

await t.test('an upload can be answered as a stream', async (t) => {
  const answer = await postForm(await serve(t), formWith(LARGE), { accept: 'text/event-stream' })
  t.match(answer.text, digest(LARGE))
  await nothingLeft()
})

await t.test('an upload works through inject()', async (t) => {
  const { app } = await serve(t)
  const headers = { 'content-type': FORM_TYPE }
  const answer = await app.inject({ method: 'POST', url: '/graphql', headers, body: formWith(LARGE) })
  t.equal(answer.json().data.send.sum, digest(LARGE))
  await nothingLeft()
})

await t.test('an upload works over HTTP/2', async (t) => {
  const server = await serve(t, { uploads: { maxFileSize: LARGE.length } }, { fastify: { http2: true } })
  const session = connect(server.origin)
  t.teardown(() => session.destroy())
  const send = (bytes) =>
    json(session.request({ ':method': 'POST', ':path': '/graphql', 'content-type': FORM_TYPE }).end(formWith(bytes)))
  t.match(await send(Buffer.concat([LARGE, LARGE])), { errors: [{ message: /"maxFileSize"/ }] })
  t.equal((await send(LARGE)).data.send.sum, digest(LARGE))
  await nothingLeft()
})

await t.test('fields are read as they were saved, and other text fields are passed over', async (t) => {
  const operations = Buffer.from(`\uFEFF${JSON.stringify(OPERATIONS[1])}\r\n`, 'utf16le')
  const form = formBody(['_csrf', 'x'], ['operations', operations, 'operations.json'], MAP, ['0', 'a', 'a'], ['go', ''])
  t.equal((await postForm(await serve(t), form)).json.data.send.sum, digest('a'))
})

await t.test('the scalar', async (t) => {
  const { app, url } = await serve(t, { send: async (file) => ({ sum: await text(file.createReadStream()) }) })
  const query = 'mutation ($file: Upload) { send(file: $file) { sum } }'
  const inProcess = await app.graphql.resolve({ query, variables: { file: new File(['in process'], 'a') } })
  t.same(inProcess, { data: { send: { sum: 'in process' } } }, 'takes a plain File from resolve()')
  const forged = await post(url, { query: SEND, variables: { file: { filename: 'a' } } })
  t.match(forged.json, { errors: [{ message: /Upload expects a file, got an object/ }] })
  const literal = await post(url, { query: 'mutation { send(file: "a") { sum } }' })
  t.match(literal.json, { errors: [{ message: /cannot be written in the document/ }] })
})
