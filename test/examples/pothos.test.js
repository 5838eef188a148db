import { exec } from 'node:child_process'
import { once } from 'node:events'
import { promisify } from 'node:util'
import t from 'tap'
import { compile, start } from './support.js'

const SERVER = 'examples/pothos/dist/server.js'
const as = (user) => user === 'guest' ? {} : { authorization: `Bearer ${user}` }

await compile('examples/pothos')

/** Subscribes each user, and posts once as Ben. Gives what each one got, and the database's queries. */
async function postTo (t, users, selection) {
  const server = await start(t, SERVER)
  const readers = []
  for (const user of users) readers.push(await server.subscribe(`subscription { posted { ${selection} } }`, as(user)))
  await server.post('mutation { post(text: "Hello") { id } }', {}, as('ben'))
  const posts = await Promise.all(readers.map(async (next) => (await next()).posted))
  await server.stop()
  return { posts, queries: server.output().match(/(?<=^db: ).*/gm) }
}

t.test('subscribers share the query for an author, and a personal field is batched', async (t) => {
  const { posts, queries } = await postTo(t, ['ada', 'ben', 'cam', 'guest'], 'author { name followedByMe }')
  t.same(posts.map(({ author }) => author.name), ['Ben', 'Ben', 'Ben', 'Ben'])
  t.same(posts.map(({ author }) => author.followedByMe), [false, false, true, false])
  // The first subscriber's execution shows that the field is personal. The others then start together.
  t.same(queries, ['insert into posts', 'select 1 from users', 'select 1 from follows', 'select 2 from follows'])
})

t.test('only a moderator sees the spam score', async (t) => {
  const { posts } = await postTo(t, ['ada', 'guest', 'cam', 'ada'], 'spamScore')
  t.same(posts.map(({ spamScore }) => spamScore), [5, null, null, 5])
})

t.test('a guest may not post', async (t) => {
  const { post } = await start(t, SERVER)
  t.match(await post('mutation { post(text: "Hello") { id } }'), { errors: [{ extensions: { code: 'FORBIDDEN' } }] })
})

t.test('the printed commands subscribe and post', async (t) => {
  const { printed } = await start(t, SERVER)
  const [subscribe, post] = printed.match(/curl .*\n.*/g)
  const curl = exec(`exec ${subscribe} --silent --include`)
  t.teardown(() => curl.kill())
  let received = ''
  curl.stdout.on('data', (text) => { received += text })
  await once(curl.stdout, 'data')
  await promisify(exec)(post)
  while (!/^data: .*\n/m.test(received)) await once(curl.stdout, 'data')
  t.match(received, '{"text":"Hello","author":{"name":"Ben","followedByMe":true}}')
})
