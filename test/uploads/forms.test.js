// Forms that bend the specification, as Apollo iOS and hand-written clients send them.
import { GraphQLUpload } from 'fastify-graphql-deliver'
import t from 'tap'
import { post, refused } from '../http/support.js'
import { startServer } from '../support/server.js'
import { digest, formBody, formWith, postForm, serve } from './support.js'

const QUERY = `mutation ($file: Upload, $files: [Upload], $post: Post) {
  echo(file: $file, files: $files, post: $post)
}`
const server = await startServer(t, {
  schema: `
    scalar Upload
    input Post { title: String  cover: Upload  photos: [Upload] }
    type Query { hello: String }
    type Mutation { echo(file: Upload, files: [Upload], post: Post): String }`,
  resolvers: { Upload: GraphQLUpload },
  mutation: { echo: (args) => JSON.stringify(args, (_, value) => value instanceof File ? value.name : value) },
  uploads: true,
  batching: true
})

/** Sends one file for each path. The files are named "a", "b" and so on. */
function send (operations, paths) {
  const names = paths.map((_, index) => 'abcdef'[index])
  const map = Object.fromEntries(names.map((name, index) => [name, [paths[index]]]))
  return postForm(server, formBody(['operations', operations], ['map', map], ...names.map((name) => [name, '.', name])))
}

await t.test('a file takes the place of whatever its path leads to', async (t) => {
  for (const [name, variables, paths, expected] of [
    ['[null], for a list of one file', { files: [null] }, ['variables.files'], { files: ['a'] }],
    ['a string', { file: 'photo.jpg' }, ['variables.file'], { file: 'a' }],
    ['{}, which is a File in JSON', { file: {} }, ['variables.file'], { file: 'a' }],
    ['no such variable', {}, ['variables.file'], { file: 'a' }],
    ['no variables', undefined, ['variables.file'], { file: 'a' }],
    ['null as the variables', null, ['variables.file'], { file: 'a' }],
    ['no such field', { post: { title: 'Hi' } }, ['variables.post.cover'], { post: { title: 'Hi', cover: 'a' } }],
    ['no input and no list', {}, ['variables.post.photos.0'], { post: { photos: ['a'] } }],
    ['null for a list', { files: null }, ['variables.files.0', 'variables.files.1'], { files: ['a', 'b'] }],
    ['an empty list, last item first', { files: [] }, ['variables.files.1', 'variables.files.0'], { files: ['b', 'a'] }]
  ]) {
    const { json } = await send({ query: QUERY, variables }, paths)
    t.strictSame(json, { data: { echo: JSON.stringify(expected) } }, name)
  }
  const batch = await send([{ query: QUERY }, { query: QUERY }], ['1.variables.file'])
  t.strictSame(batch.json.map(({ data }) => data.echo), ['{}', '{"file":"a"}'], 'no variables, in a batch')
})

await t.test('a path that cannot be followed is refused with its cause', async (t) => {
  const operation = { query: QUERY, variables: { files: [null], post: { title: 'Hi' } }, extensions: {} }
  const outside = 'must lead to a null among the variables'
  for (const [paths, message, operations = operation] of [
    [['variables'], outside],
    [['variables.'], outside],
    [['extensions.file'], outside],
    [['variables.__proto__.polluted'], outside],
    [['variables.post.constructor.prototype.polluted'], outside],
    [['variables.file'], 'as "0.variables.file" does', [operation]],
    [['1.variables.file'], 'leads to no operation', [operation]],
    [['__proto__.variables.file'], 'leads to no operation', [operation]],
    [['variables.file'], 'leads to no operation', '"text"'],
    [['variables.post.title.file'], 'leads through "Hi", which is neither an object nor a list'],
    [['variables.files.length'], 'has "length" where a list needs an index'],
    [['variables.files.4000000000'], 'leads far beyond the end of a list'],
    [['variables.post', 'variables.post.cover'], 'overlaps another path'],
    [['variables.post.cover', 'variables.post'], 'overlaps another path']
  ]) {
    t.match(await send(operations, paths), refused(400, message), paths.join(' and '))
  }
  t.equal({}.polluted, undefined)
})

await t.test('a path does not follow an inherited member', async (t) => {
  t.equal((await send({ query: QUERY, variables: {} }, ['variables.toString.polluted'])).status, 200)
  t.equal({}.toString.polluted, undefined)
})

await t.test('a boundary needs no quotes', async (t) => {
  const server = await serve(t)
  for (const boundary of ['k7/Qz', '----=_Part_0_1.2', 'YWJj+/8==', 'a:b,(c)?']) {
    const body = formWith('a').toString().replaceAll('--form', `--${boundary}`)
    for (const parameters of [`boundary=${boundary}`, `Boundary=${boundary} ; charset=utf-8`]) {
      const answer = await postForm(server, body, { 'content-type': `multipart/form-data; ${parameters}` })
      t.equal(answer.json.data?.send.sum, digest('a'), parameters)
    }
  }
})

await t.test('a Content-Type with a broken parameter is taken, or called malformed', async (t) => {
  const server = await serve(t)
  for (const [type, body] of [
    ['multipart/form-data; boundary=form; charset', formWith('a')],
    ['application/json; version=1/2', { query: '{ hello }' }]
  ]) {
    // Early versions of Fastify 5 do not check the parameters.
    const { status, json } = await post(server.url, body, { 'content-type': type })
    t.match(status === 200 ? 'taken' : json.errors[0].message, /^taken$|has a malformed parameter/, type)
  }
})

await t.test('a form whose lines end in LF is told so', async (t) => {
  const body = formWith('a').toString().replaceAll('\r\n', '\n')
  t.match(await postForm(await serve(t), body), refused(400, 'check that its lines end in CRLF'))
})

await t.test('the header GraphQL-Require-Preflight lets another origin upload', async (t) => {
  const headers = { origin: 'https://other.example', 'GraphQL-Require-Preflight': '1' }
  t.equal((await postForm(await serve(t), formWith('a'), headers)).status, 200)
})
