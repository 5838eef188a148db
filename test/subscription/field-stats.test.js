import { EventEmitter, on } from 'node:events'
import t from 'tap'
import { MISSED, range } from '../history/support.js'
import { deferred } from '../support/server.js'
import { gather, staff } from './crowd.js'
import { nextTurn } from './support.js'

const share = { deep: ['user'] }
const POST = 'subscription { posted { title liked } }'
const debugged = (logs) => logs.filter(({ level }) => level === 'debug').map(({ message }) => message)

/** Delivers one post whose fields have these resolvers, and gives the field's causes and the debug log. */
async function causesOf (t, { title = () => 'Title', liked }, { states = staff(), ...options } = {}) {
  const { say, figures, logs } = await gather(t, states, { share, query: POST, ...options })
  const post = { title: (_args, context) => title(context), liked: (_args, context) => liked(context) }
  await say(() => post, 'posted')
  return { unshared: figures('posted').unshared, lines: debugged(logs) }
}

t.test('without the argument, stats has the totals alone', async (t) => {
  const { service } = await gather(t, staff())
  const totals = { subscriptions: 4, events: 0, executions: 0, results: 0 }
  t.strictSame(service.stats(), totals)
  t.strictSame(service.stats({ byField: false }), totals)
})

t.test('a bad argument is refused with its name', async (t) => {
  const { service } = await gather(t, [])
  t.throws(() => service.stats({ byFeild: true }), /byFeild/)
  t.throws(() => service.stats({ byField: 'yes' }), /byField/)
})

t.test('each subscription field has an entry, also one that nobody has used', async (t) => {
  const { service, figures } = await gather(t, [])
  t.strictSame(Object.keys(service.stats({ byField: true }).fields).sort(), ['other', 'posted', 'said'])
  const counts = 'subscriptions events executions results groups pending disconnected resumed missed mismatches'
  t.strictSame(figures(), { ...Object.fromEntries(counts.split(' ').map((name) => [name, 0])), unshared: [] })
})

t.test('subscriptions, events, executions and results are counted for each field', async (t) => {
  const { service, say, join } = await gather(t, staff(), { share })
  await join({}, { query: 'subscription { other }' })
  await say(({ user }) => user.role)
  await say(() => 'news')
  await say(() => 'news', 'other')
  t.match(service.stats({ byField: true }), {
    subscriptions: 5,
    events: 3,
    executions: 4,
    results: 9,
    fields: {
      said: { subscriptions: 4, events: 2, executions: 3, results: 8 },
      other: { subscriptions: 1, events: 1, executions: 1, results: 1 }
    }
  })
})

t.test('figures that were handed out don\'t change', async (t) => {
  const { say, figures } = await gather(t, staff(), { share })
  await say(({ user }) => user.role)
  const first = figures()
  const copy = structuredClone(first)
  await say(({ user }) => user.role)
  t.strictSame(first, copy)
})

t.test('groups are the distinct documents with their variables', async (t) => {
  const { service, join, figures } = await gather(t, staff(), { share: { partition: ({ tenant }) => tenant } })
  t.equal(figures().groups, 1, 'whatever the partitions')
  const query = 'subscription ($room: ID) { said(room: $room) }'
  const inboxes = await Promise.all([1, 1, 2].map((room) => join({ tenant: 'north' }, { query, variables: { room } })))
  t.equal(figures().groups, 3)
  await service.unsubscribe({ key: inboxes[2].key })
  t.equal(figures().groups, 2, 'a group ends with its last subscriber')
})

t.test('pending is the events that wait now, over all subscribers', async (t) => {
  const { say, figures } = await gather(t, staff(3))
  const slow = deferred()
  const delivered = [say(() => slow), say(() => 'quick')]
  t.equal(figures().pending, 6)
  slow.resolve('slow')
  await Promise.all(delivered)
  t.equal(figures().pending, 0)
})

t.test('disconnected counts those who were cut for falling behind, and no others who left', async (t) => {
  const { service, say, figures, inboxes } = await gather(t, staff(3), { limits: { pendingEvents: 2 } })
  await service.unsubscribe({ key: inboxes[0].key })
  const slow = deferred()
  t.teardown(slow.resolve)
  for (let event = 0; event < 4; event++) say(() => slow)
  await Promise.all([inboxes[1].ended, inboxes[2].ended])
  t.match(figures(), { disconnected: 2, pending: 0, subscriptions: 0 })
})

t.test('resumed counts resumes, and missed the times that one was told of a gap', async (t) => {
  const { say, join, figures, inboxes: [first] } = await gather(t, staff(1), { history: true })
  await say(() => 1)
  const after = first.cursor
  await say(() => 2)
  for (const inbox of await Promise.all([join({}, { after }), join({}, { after })])) await inbox.until(2)
  t.match(figures(), { resumed: 2, missed: 0 })
  await (await join({}, { after: 'nonsense' })).until(MISSED)
  t.equal(figures().missed, 1)
})

t.test('unshared', async (t) => {
  const cause = (by, read, executions) => ({ by, read, executions })

  t.test('names the resolver and the read, with the executions that it added', async (t) => {
    t.strictSame((await causesOf(t, { liked: ({ user }) => user.id })).unshared, [cause('Post.liked', 'user.id', 3)])
  })

  t.test('adds up over events', async (t) => {
    const { say, figures } = await gather(t, staff(), { share })
    for (let event = 0; event < 3; event++) await say(({ user }) => user.role)
    t.strictSame(figures().unshared, [cause('Subscription.said', 'user.role', 3)])
  })

  t.test('has the largest cause first, and its causes account for all further executions', async (t) => {
    const resolvers = { title: ({ user }) => user.role, liked: ({ user }) => user.id }
    const { unshared } = await causesOf(t, resolvers, { states: staff(10) })
    t.strictSame(unshared, [cause('Post.liked', 'user.id', 8), cause('Post.title', 'user.role', 1)])
  })

  t.test('leaves out a read that cost nothing', async (t) => {
    const { unshared } = await causesOf(t, { title: ({ user }) => user.team.plan.name, liked: ({ user }) => user.role })
    t.strictSame(unshared, [cause('Post.liked', 'user.role', 1)])
  })

  t.test('has no cause for a lone subscriber', async (t) => {
    t.strictSame((await causesOf(t, { liked: (context) => ({ ...context }) }, { states: staff(1) })).unshared, [])
  })

  t.test('names the resolver that was running, though another took the member first', async (t) => {
    const { unshared } = await causesOf(t, { title: ({ user }) => Boolean(user), liked: ({ user }) => user.id })
    t.strictSame(unshared, [cause('Post.liked', 'user.id', 3)])
  })

  t.test('after an await, names the resolver that first took the member', async (t) => {
    const title = ({ user }) => nextTurn().then(() => user.id)
    const { unshared } = await causesOf(t, { title, liked: ({ absent }) => absent })
    t.strictSame(unshared, [cause('Post.title', 'user.id', 3)])
  })

  t.test('stops one step below a named member', async (t) => {
    const liked = ({ user }) => user.roles.includes('admin')
    t.strictSame((await causesOf(t, { liked })).unshared, [cause('Post.liked', 'user.roles', 1)])
    const options = { states: staff().map((req) => ({ req })), share: { deep: ['req.user'] } }
    const { unshared } = await causesOf(t, { liked: ({ req }) => liked(req) }, options)
    t.strictSame(unshared, [cause('Post.liked', 'req.user.roles', 1)])
  })

  t.test('names a member that is compared by identity', async (t) => {
    const { unshared } = await causesOf(t, { liked: ({ user }) => user.role }, { share: true })
    t.strictSame(unshared, [cause('Post.liked', 'user', 3)])
  })

  t.test('names a read that can\'t be compared', async (t) => {
    const states = range(1, 4).map(() => ({ user: { get name () { return 'same' } } }))
    const { unshared } = await causesOf(t, { liked: ({ user }) => user.name }, { states })
    t.match(unshared, { length: 1, 0: cause('Post.liked', /user\.name/, 3) })
  })

  t.test('has a cause without eventState too', async (t) => {
    const { unshared } = await causesOf(t, { liked: () => true }, { share: true, eventState: undefined })
    t.match(unshared, { length: 1, 0: cause('Subscription.posted', /state/, 3) })
  })

  t.test('counts a source whose values don\'t merge', async (t) => {
    const emitter = new EventEmitter()
    async function * subscribe () {
      for await (const [text] of on(emitter, 'said')) yield { run: () => text }
    }
    const { inboxes, figures, logs } = await gather(t, staff(), { hooks: { subscribe } })
    emitter.emit('said', 'news')
    await Promise.all(inboxes.map((inbox) => inbox.until('news')))
    t.match(figures().unshared, { length: 1, 0: { by: /Subscription\.said/, executions: 3 } })
    t.equal(debugged(logs).length, 1, 'and the debug log says so')
  })

  t.test('has ten causes at most, and a large one that comes after a thousand small ones', async (t) => {
    const ids = range(1, 1000)
    const users = [1, 2].map((id) => ({ id, ...Object.fromEntries(ids.map((n) => [`flag${n}`, id])) }))
    const { say, figures, logs } = await gather(t, users.map((user) => ({ user })), { share })
    for (const n of ids) await say(({ user }) => user[`flag${n}`])
    for (let event = 0; event < 200; event++) await say(({ user }) => user.id)
    t.match(figures().unshared, { length: 10, 0: { read: 'user.id' } })
    t.ok(debugged(logs).length < ids.length, 'the log is bounded too')
  })
})

t.test('the debug log', async (t) => {
  t.test('names the field, the resolver and the read, once', async (t) => {
    const { say, logs } = await gather(t, staff(), { share })
    for (let event = 0; event < 2; event++) await say(({ user }) => user.id)
    t.match(debugged(logs), { length: 1, 0: /"said".*Subscription\.said.*user\.id/ })
  })

  t.test('names the same resolver as the figures after an await', async (t) => {
    const title = ({ user }) => nextTurn().then(() => user.id)
    t.match((await causesOf(t, { title, liked: ({ absent }) => absent })).lines, { length: 1, 0: /Post\.title/ })
  })

  t.test('suggests deep for an object that is compared by identity', async (t) => {
    t.match((await causesOf(t, { liked: ({ user }) => user.role }, { share: true })).lines, [/deep/])
  })

  t.test('does not suggest deep where that would not help', async (t) => {
    for (const liked of [({ tenant }) => tenant, ({ user }) => user.id]) {
      t.match((await causesOf(t, { liked })).lines, { length: 1, 0: /^(?!.*deep)/ })
    }
  })
})
