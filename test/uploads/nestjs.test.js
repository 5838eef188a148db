// Uploads through Nest's ValidationPipe, in an application that tsc compiled with decorator metadata.
import { buffer } from 'node:stream/consumers'
import { ValidationPipe } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import t from 'tap'
import { compile } from '../support/compile.js'
import { digest, formBody, LARGE, postForm } from './support.js'

const { appModule } = await compile(new URL('nest/', import.meta.url))('app.js')

const CONTENTS = { small: 'héllo', large: LARGE }
const POST = '{ title: "Hi", cover: $large, photos: [$small] }'
/** Each field, and the files that its resolver is to get. */
const FIELDS = {
  'an argument': ['single(file: $large)', ['large']],
  'a list': ['list(files: [$small, $large])', ['small', 'large']],
  'an input type': [`input(post: ${POST})`, ['large', 'small']],
  'an input type inside a class of arguments': [`nested(post: ${POST})`, ['large', 'small']]
}

/** Two ways to read a file's name and content: as a `File`, and as graphql-upload's. */
const asFile = async (file) => [file.name, file.size, digest(Buffer.from(await file.arrayBuffer()))]
const asUpload = async ({ filename, createReadStream }) => {
  const bytes = await buffer(createReadStream())
  return [filename, bytes.length, digest(bytes)]
}
const asBlobPart = (file) => asFile(new File([file], file.name))
const described = (name) => [name, Buffer.byteLength(CONTENTS[name]), digest(CONTENTS[name])]

/** Gives a function that sends a field, and resolves to what `read` made of its files, or else to the errors. */
async function start (t, pipeOptions) {
  let reader
  const inspect = async (files) => JSON.stringify(await Promise.all(files.map(reader)))
  const app = await NestFactory.create(appModule({ inspect }), new FastifyAdapter(), { logger: false })
  t.teardown(() => app.close())
  await app.useGlobalPipes(new ValidationPipe(pipeOptions)).listen(0, '127.0.0.1')
  const url = `${await app.getUrl()}/graphql`
  return async (field, names, read) => {
    reader = read
    const query = `mutation (${names.map((name) => `$${name}: Upload!`)}) { result: ${field} }`
    const { json } = await postForm({ url }, formBody(
      ['operations', { query, variables: Object.fromEntries(names.map((name) => [name, null])) }],
      ['map', Object.fromEntries(names.map((name) => [name, [`variables.${name}`]]))],
      ...names.map((name) => [name, CONTENTS[name], name])
    ))
    return json.errors ?? JSON.parse(json.data.result)
  }
}

for (const [options, readers] of [
  [{}, [asFile, asUpload, asBlobPart]],
  [{ transform: true }, [asFile, asUpload, asBlobPart]],
  [{ transform: true, whitelist: true, forbidNonWhitelisted: true }, [asFile, asUpload, asBlobPart]],
  // This pipe makes plain objects of all that an input holds.
  [{ whitelist: true }, [asFile, asUpload]]
]) {
  await t.test(`a file arrives whole through ValidationPipe(${JSON.stringify(options)})`, async (t) => {
    const send = await start(t, options)
    for (const [place, [field, names]] of Object.entries(FIELDS)) {
      for (const read of readers) {
        t.strictSame(await send(field, names, read), names.map(described), `${place}, ${read.name}`)
      }
    }
    const invalid = await send('input(post: { title: "", cover: $small, photos: [] })', ['small'], asFile)
    t.match(invalid, [{ extensions: { code: 'BAD_REQUEST' } }], 'the rest of the input is validated')
  })
}

await t.test('under implicit conversion', async (t) => {
  const send = await start(t, { transform: true, transformOptions: { enableImplicitConversion: true } })
  for (const [place, [field, names]] of Object.entries(FIELDS)) {
    t.strictSame(await send(field, names, asUpload), names.map(described), `${place} has graphql-upload's members`)
  }
  const kept = await send('avatar(avatar: { file: $large })', ['large'], asBlobPart)
  t.strictSame(kept, [described('large')], '@Transform keeps the File')
})
