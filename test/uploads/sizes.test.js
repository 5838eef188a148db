// A file in memory and a file on the disk behave alike, also in the hands of other libraries.
import { once } from 'node:events'
import { existsSync, readdirSync, readlinkSync, ReadStream } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { inspect } from 'node:util'
import { Worker } from 'node:worker_threads'
import { instanceToInstance, instanceToPlain } from 'class-transformer'
import t from 'tap'
import { eventually } from '../support/server.js'
import { digest, formWith, LARGE, nothingLeft, postForm, serve, temporary } from './support.js'

const DELETED = /deleted when its response ended/
const contentOf = async (blob) => Buffer.from(await blob.arrayBuffer())

/** Uploads `bytes`, and resolves to what `use` made of the file in the resolver, once the file has been deleted. */
async function upload (t, bytes, use) {
  let result
  const server = await serve(t, { send: async (file) => { result = await use(file) } })
  await postForm(server, formWith(bytes))
  await nothingLeft()
  if (server.logs.length > 0) throw new Error(server.logs[0].err.stack)
  return result
}

async function readInWorker (blob) {
  const worker = new Worker(`
    const { parentPort } = require('node:worker_threads')
    parentPort.once('message', async (blob) => parentPort.postMessage(await blob.arrayBuffer()))`, { eval: true })
  worker.postMessage(blob)
  return Buffer.from((await once(worker, 'message'))[0])
}

async function throughFormData (...entry) {
  const form = new FormData()
  form.append('file', ...entry)
  return contentOf((await new Response(form).formData()).get('file'))
}

async function readIntoOwnBuffers (file) {
  const reader = file.stream().getReader({ mode: 'byob' })
  const chunks = []
  for (let step; !(step = await reader.read(new Uint8Array(50_000))).done;) chunks.push(step.value)
  return Buffer.concat(chunks)
}

const READERS = {
  'a worker thread': readInWorker,
  'a worker thread, as a slice': (file) => readInWorker(file.slice()),
  'a worker thread, as a copy': (file) => readInWorker(instanceToInstance({ file }).file),
  structuredClone: (file) => contentOf(structuredClone({ file }).file),
  FormData: throughFormData,
  'FormData, under another name': (file) => throughFormData(file, 'other.bin'),
  'a Response': (file) => contentOf(new Response(file)),
  'a Response, as a stream': (file) => contentOf(new Response(file.createReadStream())),
  'a new Blob': (file) => contentOf(new Blob([file])),
  'a reader with its own buffers': readIntoOwnBuffers,
  'bytes()': (file) => file.bytes(),
  'a spread': (file) => buffer({ ...file }.createReadStream()),
  instanceToInstance: (file) => contentOf(instanceToInstance({ file }).file),
  instanceToPlain: (file) => buffer(instanceToPlain({ file }).file.createReadStream())
}

for (const [size, bytes] of [['small', Buffer.from('héllo, world')], ['large', LARGE]]) {
  await t.test(`a ${size} file`, async (t) => {
    for (const [name, read] of Object.entries(READERS)) {
      await t.test(`is whole through ${name}`, async (t) => {
        t.equal(digest(await upload(t, bytes, read)), digest(bytes))
      })
    }

    await t.test('is sliced as a plain File is', (t) => upload(t, bytes, async (file) => {
      const plain = new File([bytes], 'a.bin')
      for (const range of [[3], [-5], [2, -3], [5, 2], [0, 0], [1e9], [-1e9, 4]]) {
        const read = async (blob) => digest(await contentOf(structuredClone(blob.slice(...range).slice(1))))
        t.equal(digest(await file.slice(...range).text()), digest(await plain.slice(...range).text()), `${range}`)
        t.equal(await read(file), await read(plain), `a clone of a slice of ${range}`)
      }
    }))

    await t.test('shows neither its content nor its place', async (t) => {
      const file = await upload(t, bytes, (file) => file)
      t.strictSame(Object.keys(file), ['filename', 'mimetype', 'encoding', 'createReadStream'])
      t.equal(JSON.stringify(file), '{"filename":"a.bin","mimetype":"application/octet-stream","encoding":"7bit"}')
      t.equal(inspect(file), inspect(new File([bytes], 'a.bin', file)))
    })

    await t.test('gives no stream that a library would look up on the disk', async (t) => {
      // form-data and the AWS SDK call fs.stat(stream.path) if a stream passes one of these tests.
      const stream = await upload(t, bytes, (file) => file.createReadStream().destroy())
      t.notOk(stream instanceof ReadStream)
      t.notOk('fd' in stream)
    })

    await t.test('can be read to its end after the response, if the read began before', async (t) => {
      const { stream, text } = await upload(t, bytes, (file) => ({ stream: file.stream(), text: file.text() }))
      t.equal(digest(await buffer(stream)), digest(bytes))
      t.equal(digest(await text), digest(bytes))
    })
  })
}

await t.test('a read of a large file that begins after the response names the cause', async (t) => {
  const file = await upload(t, LARGE, (file) => file)
  for (const method of ['text', 'arrayBuffer', 'bytes']) await t.rejects(file[method](), DELETED, method)
  await t.rejects(file.slice(1).text(), DELETED, 'a slice')
  t.throws(() => file.stream(), DELETED, 'stream')
  t.throws(() => structuredClone(file), DELETED, 'a clone')
})

await t.test('a constructor that was kept from an earlier copy gives nobody\'s file', async (t) => {
  const { constructor: Upload } = await upload(t, 'a', (file) => file)
  await upload(t, 'b', (file) => instanceToInstance(file))
  t.throws(() => new Upload(), /only be constructed as the copy/)
})

const skip = existsSync('/proc/self/fd') ? false : 'Only Linux lists its descriptors in /proc'
await t.test('a stream gives its file descriptor back', { skip }, async (t) => {
  const descriptors = () => readdirSync('/proc/self/fd').filter((fd) => {
    try {
      return readlinkSync(`/proc/self/fd/${fd}`).startsWith(temporary)
    } catch {
      return false
    }
  }).length
  for (const [name, end] of [
    ['when it is read', buffer],
    ['when it is destroyed', (stream) => stream.destroy()],
    ['when it is destroyed during a read', (stream) => stream.once('data', () => stream.destroy())]
  ]) {
    const stream = await upload(t, LARGE, (file) => file.createReadStream())
    t.equal(descriptors(), 1)
    await end(stream)
    t.ok(await eventually(() => descriptors() === 0), name)
  }

  const timers = t.capture(globalThis, 'setTimeout', setTimeout)
  const abandoned = await upload(t, LARGE, (file) => file.createReadStream())
  const [afterAMinute] = timers().find(({ args }) => args[1] === 60_000).args
  afterAMinute()
  t.ok(await eventually(() => descriptors() === 0), 'when nobody has read it for a minute')
  await t.rejects(buffer(abandoned), /left unread/)
})
