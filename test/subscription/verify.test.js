import { inspect } from 'node:util'
import DataLoader from 'dataloader'
import { GraphQLError } from 'graphql'
import { PubSub } from 'graphql-subscriptions'
import t from 'tap'
import { deferred, eventually } from '../support/server.js'
import { gather, staff } from './crowd.js'
import { nextTurn } from './support.js'

async function verifying (t, states, { verify = 1, ...options } = {}) {
  const crowd = await gather(t, states, { share: { deep: ['user'], verify }, ...options })

  /** Delivers an event, and waits until `run` has finished so many times, second runs included. */
  async function sayAndVerify (run, times, field) {
    let finished = 0
    const said = await crowd.say(async (context) => {
      try {
        return await run(context)
      } finally {
        finished++
      }
    }, field)
    await eventually(() => finished >= times)
    await nextTurn()
    return said
  }
  return { ...crowd, sayAndVerify, errors: () => crowd.logs.filter(({ level }) => level === 'error') }
}

t.test('it finds nothing where sharing changes nothing', async (t) => {
  const { sayAndVerify, figures, errors } = await verifying(t, staff())
  await sayAndVerify(({ user }) => user.role, 2 + 4)
  await sayAndVerify(({ user }) => ({ user, at: new Date(0), ratio: NaN }), 4 + 4)
  await sayAndVerify(({ user }) => new GraphQLError(`No ${user.role}`), 2 + 4)
  await sayAndVerify(() => { throw new Error('No database') }, 1 + 4)
  t.equal(figures().mismatches, 0)
  t.strictSame(errors().filter(({ err }) => err?.message !== 'No database'), [])
})

t.test('it finds a verdict that is memoised by a common row', async (t) => {
  const verdicts = new WeakMap()
  const eventState = () => ({ posts: new DataLoader(async (ids) => ids.map((id) => ({ id }))) })
  async function mayEdit (context) {
    const post = await context.posts.load(1)
    if (!verdicts.has(post)) verdicts.set(post, context.user.role === 'admin')
    return verdicts.get(post)
  }
  const { sayAndVerify, figures } = await verifying(t, staff(), { eventState })
  const { got, executions } = await sayAndVerify(mayEdit, 2 + 4)
  t.strictSame({ got, executions }, { got: [true, true, true, true], executions: 2 }, 'clients get the first result')
  t.equal(figures().mismatches, 2)
})

t.test('it finds a loader that closes over its first caller', async (t) => {
  function inbox ({ loaders, user }) {
    loaders.inbox ??= new DataLoader(async (keys) => keys.map(() => `for ${user.id}`))
    return loaders.inbox.load('latest')
  }
  const { sayAndVerify, figures } = await verifying(t, staff(), { eventState: () => ({ loaders: {} }) })
  await sayAndVerify(inbox, 4)
  await eventually(() => figures().mismatches >= 3)
  t.equal(figures().mismatches, 3)
})

t.test('it finds a verdict that accepts memoises', async (t) => {
  const accepts = (_event, _args, { state }) => state.post.isVisible ??= state.user.role === 'admin'
  const { say, figures } = await verifying(t, staff(2), { hooks: { accepts }, eventState: () => ({ post: {} }) })
  await say(() => 'for admins')
  t.equal(await eventually(() => figures().mismatches), 1)
})

t.test('it finds a difference in an error\'s extensions', async (t) => {
  const { sayAndVerify, figures } = await verifying(t, staff(2), { eventState: () => ({ memo: {} }) })
  await sayAndVerify(({ memo, user }) => new GraphQLError('No', { extensions: { id: memo.id ??= user.id } }), 2 + 2)
  t.equal(figures().mismatches, 1)
})

t.test('it finds a comparison that can tell a view from its object', async (t) => {
  const states = staff(2)
  const { sayAndVerify, figures } = await verifying(t, states)
  await sayAndVerify(({ user }) => user === states[0].user, 1 + 2)
  t.equal(figures().mismatches, 1)
})

t.test('a second run has the subscriber\'s real members, and common members of its own', async (t) => {
  const states = staff()
  const seen = []
  const { sayAndVerify } = await verifying(t, states, { eventState: () => ({ loaders: {} }) })
  await sayAndVerify(({ user, loaders }) => seen.push({ user, loaders }) > 0, 1 + 4)
  t.strictSame(seen.map(({ user }) => states.findIndex((state) => state.user === user)).sort(), [-1, 0, 1, 2, 3])
  t.equal(new Set(seen.map(({ loaders }) => loaders)).size, 5)
})

t.test('a difference is logged as an error, with the field and the path, and with no value', async (t) => {
  const differences = {
    'a value': (n) => `secret-${n}`,
    'an error\'s message': (n) => new GraphQLError(`secret-${n}`),
    'an error in the place of a value': (n) => n === 1 ? 'secret' : new GraphQLError('secret'),
    'the keys of a custom scalar': (n) => ({ [`secret-${n}@example.com`]: true })
  }
  for (const [name, liked] of Object.entries(differences)) {
    t.test(name, async (t) => {
      let runs = 0
      const query = 'subscription { posted { title author { liked } } }'
      const { sayAndVerify, errors } = await verifying(t, staff(1), { query })
      await sayAndVerify(() => ({ title: 'secret', author: { liked: liked(++runs) } }), 2, 'posted')
      t.match(errors(), { length: 1, 0: { field: 'posted' } })
      t.match(inspect(errors(), { depth: null }), /author\W+liked/)
      t.notMatch(inspect(errors(), { depth: null }), /secret/)
    })
  }
})

t.test('clients never wait for a second run', async (t) => {
  const stuck = deferred()
  t.teardown(stuck.resolve)
  const states = staff(2)
  const isSecond = (user) => states.some((state) => state.user === user)
  const { say, inboxes } = await verifying(t, states, { limits: { concurrentExecutions: 1 } })
  let secondRuns = 0
  for (const n of [1, 2, 3]) {
    await say(({ user }) => isSecond(user) ? ++secondRuns && stuck : n)
    await eventually(() => secondRuns > 0)
  }
  t.strictSame(await inboxes[1].until(3), [1, 2, 3])
})

t.test('a second run starts only when every client has the first result', async (t) => {
  const { sayAndVerify, inboxes } = await verifying(t, staff(3))
  const served = []
  await sayAndVerify(() => served.push(inboxes.filter(({ values }) => values.length > 0).length) > 0, 1 + 3)
  t.strictSame(served, [0, 3, 3, 3])
})

t.test('second runs count neither as executions nor as results', async (t) => {
  const { sayAndVerify, service } = await verifying(t, staff())
  await sayAndVerify(() => 'news', 1 + 4)
  t.match(service.stats(), { executions: 1, results: 4 })
})

t.test('the fraction is the share of results that are computed again', async (t) => {
  async function secondRuns (verify) {
    const { say } = await verifying(t, staff(40), { verify })
    let runs = 0
    for (let event = 0; event < 25; event++) {
      await say(() => ++runs > 0)
      await nextTurn()
    }
    return runs - 25
  }
  t.equal(await secondRuns(0), 0)
  const some = await secondRuns(0.25)
  t.ok(some > 150 && some < 350, `${some} of 1,000`)
})

t.test('it checks a pub/sub\'s events', async (t) => {
  const pubsub = new PubSub()
  const { figures } = await verifying(t, staff(1), { hooks: { subscribe: () => pubsub.asyncIterableIterator('said') } })
  let runs = 0
  await pubsub.publish('said', { run: () => ++runs })
  t.equal(await eventually(() => figures().mismatches), 1)
})

t.test('it checks replayed events', async (t) => {
  const { service, say, join, figures, inboxes: [first] } = await verifying(t, staff(1), { history: true })
  await say(() => 0)
  await service.unsubscribe({ key: first.key })
  let runs = 0
  await say(() => ++runs)
  await join(staff(1)[0], { after: first.cursor })
  t.equal(await eventually(() => figures().mismatches), 1)
})
