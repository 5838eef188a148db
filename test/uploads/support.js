import { createHash } from 'node:crypto'
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { GraphQLUpload } from 'fastify-graphql-deliver'
import { post } from '../http/support.js'
import { eventually, startServer } from '../support/server.js'

/** A temporary folder for this process's uploads alone, so that a test sees all that they leave. */
export const temporary = mkdtempSync(join(tmpdir(), 'uploads-test-'))
process.env.TMPDIR = temporary
process.on('exit', () => rmSync(temporary, { recursive: true, force: true }))

export const uploadFolders = () => readdirSync(temporary).filter((name) => name.startsWith('graphql-upload-'))
export const nothingLeft = () => eventually(() => uploadFolders().length === 0)

export const digest = (bytes) => createHash('sha256').update(bytes).digest('hex')
/** More than a request may hold in memory. */
export const LARGE = Buffer.alloc(1536 * 1024, 'a line with \r\n--dashes in it ')

export const SEND = 'mutation ($file: Upload) { send(file: $file) { name type sum } }'
export const schema = `
  scalar Upload
  type File { name: String!  type: String!  sum: String! }
  input Album { photos: [Upload!]! }
  type Query { hello: String }
  type Mutation { send(file: Upload): File  album(album: Album!): [File!]! }
  type Subscription { watch(file: Upload): Int }`

export const summary = async (file) =>
  file && { name: file.name, type: file.type, sum: digest(await buffer(file.stream())) }

/** `send` replaces the resolver of that name. `received` has every file that reached it. */
export async function serve (t, { send = summary, ...options } = {}, setup = {}) {
  const received = []
  const mutation = {
    send: ({ file }) => received.push(file) && send(file),
    album: ({ album }) => album.photos.map(summary)
  }
  const resolvers = { Upload: GraphQLUpload }
  return { received, ...await startServer(t, { schema, resolvers, mutation, uploads: true, ...options }, setup) }
}

export const FORM_TYPE = 'multipart/form-data; boundary=form'
export const OPERATIONS = ['operations', { query: SEND, variables: { file: null } }]
export const MAP = ['map', { 0: ['variables.file'] }]

/** The body of a form. Each part is `[name, content, filename]`, and an object is sent as JSON. */
export function formBody (...parts) {
  return Buffer.concat([...parts.flatMap(([name, content, filename]) => [
    `--form\r\nContent-Disposition: form-data; name="${name}"`,
    filename === undefined ? '' : `; filename="${filename}"\r\nContent-Type: application/octet-stream`,
    '\r\n\r\n',
    typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content),
    '\r\n'
  ]), '--form--\r\n'].map((piece) => Buffer.from(piece)))
}

export const formWith = (content, filename = 'a.bin') => formBody(OPERATIONS, MAP, ['0', content, filename])

export function postForm ({ url }, body, headers) {
  return post(url, body, { 'content-type': FORM_TYPE, connection: 'keep-alive', ...headers })
}
