// Uploads from the clients that people use.
import { execFile, spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { ApolloClient, gql, InMemoryCache } from '@apollo/client'
import { Client, fetchExchange } from '@urql/core'
import UploadHttpLink from 'apollo-upload-client/UploadHttpLink.mjs'
import t from 'tap'
import { browserTest } from '../support/browser.js'
import { digest, LARGE, MAP, nothingLeft, OPERATIONS, SEND, serve, temporary } from './support.js'

const NAMES = ['résumé 履歴書 سيرة 📄.txt', 'a "quoted"; 100%.txt']
const ALBUM = 'mutation ($album: Album!) { album(album: $album) { sum } }'
const expected = (name, bytes) => ({ name, type: 'text/plain', sum: digest(bytes) })

const clients = {
  'apollo-upload-client' ({ url }) {
    const client = new ApolloClient({ link: new UploadHttpLink({ uri: url }), cache: new InMemoryCache() })
    return (query, variables) => client.mutate({ mutation: gql(query), variables })
  },
  urql ({ url }) {
    const client = new Client({ url, exchanges: [fetchExchange] })
    return (query, variables) => client.mutation(query, variables).toPromise()
  }
}

for (const [client, connect] of Object.entries(clients)) {
  await t.test(client, async (t) => {
    const mutate = connect(await serve(t))
    for (const name of NAMES) {
      const { data } = await mutate(SEND, { file: new File(['héllo'], name, { type: 'text/plain' }) })
      t.match(data.send, expected(name, 'héllo'), name)
    }
    const [small, large, empty] = ['a', LARGE, ''].map((bytes) => new File([bytes], 'photo'))
    const { data } = await mutate(ALBUM, { album: { photos: [large, small, empty, large] } })
    t.strictSame(data.album.map(({ sum }) => sum), [LARGE, 'a', '', LARGE].map(digest), 'several files, one twice')
    await nothingLeft()
  })
}

const skip = spawnSync('curl', ['--version']).error === undefined ? false : 'curl was not found'
await t.test('curl -F', { skip }, async (t) => {
  const { url } = await serve(t, { uploads: { maxFileSize: LARGE.length } })
  async function curl (name, bytes) {
    writeFileSync(join(temporary, name), bytes)
    const fields = [OPERATIONS, MAP].flatMap(([field, value]) => ['-F', `${field}=${JSON.stringify(value)}`])
    const args = ['-s', '--noproxy', '*', url, ...fields, '-F', `0=@${name}`]
    return JSON.parse((await promisify(execFile)('curl', args, { cwd: temporary })).stdout)
  }
  t.strictSame((await curl(NAMES[0], LARGE)).data.send, expected(NAMES[0], LARGE))
  t.match(await curl('larger', Buffer.concat(Array(8).fill(LARGE))), { errors: [{ message: /"maxFileSize"/ }] })
})

await browserTest(t, 'a form in Chromium', async (t, browser) => {
  const after = (app) => app.get('/', ({ query }, reply) => {
    reply.type('text/html; charset=utf-8').header('referrer-policy', query.policy ?? 'origin').send(`
      <form method="post" enctype="multipart/form-data" action="${server.url}">
        <input type="hidden" name="operations" value='${JSON.stringify(OPERATIONS[1])}'>
        <input type="hidden" name="map" value='${JSON.stringify(MAP[1])}'>
        <input type="file" name="0">
        <button name="action" value="send">Send</button>
      </form>`)
  })
  const server = await serve(t, {}, { after })
  const other = await serve(t, {}, { after })
  const page = await browser.newPage()
  async function submit (address, name, buffer = Buffer.from('héllo')) {
    await page.goto(address)
    if (name !== undefined) await page.setInputFiles('[type=file]', { name, mimeType: 'text/plain', buffer })
    const [response] = await Promise.all([page.waitForResponse(server.url), page.click('button')])
    return { status: response.status(), ...await response.json() }
  }

  for (const name of NAMES) t.strictSame((await submit(server.origin, name)).data.send, expected(name, 'héllo'), name)
  t.strictSame((await submit(server.origin)).data, { send: null }, 'with no file chosen')
  t.equal((await submit(`${server.origin}/?policy=no-referrer`, 'a.txt')).status, 200, 'under no-referrer')

  server.received.length = 0
  for (const address of [other.origin, `${other.origin}/?policy=no-referrer`]) {
    t.match(await submit(address, 'a.txt'), { status: 403, errors: [{ extensions: { code: 'FORBIDDEN' } }] })
  }
  t.strictSame(server.received, [], 'a page on another site runs nothing')
})
