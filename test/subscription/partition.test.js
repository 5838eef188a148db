import { EventEmitter, on } from 'node:events'
import DataLoader from 'dataloader'
import t from 'tap'
import { eventually } from '../support/server.js'
import { gather, staff } from './crowd.js'

const partition = (state) => state.tenant

/** Each call of `eventState` gives the next number as the member `made`. */
function byTenant (t, states, options) {
  let made = 0
  return gather(t, states, { share: { partition }, eventState: () => ({ made: ++made }), ...options })
}

t.test('only equal partitions share an execution, though it reads nothing', async (t) => {
  const { say } = await byTenant(t, staff())
  t.strictSame(await say(() => 'news'), { got: Array(4).fill('news'), executions: 2 })
})

t.test('a partition needs no eventState', async (t) => {
  const resolvers = { Subscription: { said: () => 'news' } }
  const schema = 'type Query { ok: Int }  type Subscription { said: String }'
  const { say } = await gather(t, staff(), { schema, resolvers, share: { partition }, eventState: undefined })
  t.equal((await say()).executions, 2)
})

t.test('it can only lessen sharing: what is read is still compared', async (t) => {
  const { say } = await byTenant(t, staff(8), { share: { partition, deep: ['user'] } })
  t.strictSame(await say(({ user }) => user.role), { got: staff(8).map(({ user }) => user.role), executions: 4 })
})

t.test('eventState is called once for each partition, whatever the documents', async (t) => {
  const { say, join, inboxes } = await byTenant(t, staff())
  for (const tenant of ['south', 'north']) inboxes.push(await join({ tenant }, { query: 'subscription { a: said }' }))
  t.strictSame((await say(({ made }) => made)).got, [1, 1, 2, 2, 2, 1])
})

t.test('personal executions make one batch a partition', async (t) => {
  const batches = []
  const eventState = () => ({ liked: new DataLoader(async (ids) => batches.push([...ids]) && ids) })
  const { say } = await byTenant(t, staff(6), { eventState })
  await say(({ liked, user }) => liked.load(user.id))
  t.strictSame(batches.map((ids) => ids.sort()).sort(), [[1, 2, 3], [4, 5, 6]])
})

t.test('names that an object has by itself, and the empty string, are partitions like any other', async (t) => {
  const tenants = ['__proto__', 'constructor', '', 'undefined']
  const { say } = await byTenant(t, [...tenants, ...tenants].map((tenant) => ({ tenant })))
  t.strictSame((await say(({ made }) => made)).got, [1, 2, 3, 4, 1, 2, 3, 4])
})

t.test('accepts is asked for each partition, with the common members that its operation gets', async (t) => {
  const seen = []
  const accepts = (_event, _args, { state }) => seen.push(state.made) === 2
  const { say } = await byTenant(t, staff(), { hooks: { accepts } })
  t.strictSame((await say(({ made }) => made)).got, [undefined, undefined, 2, 2])
  t.strictSame(seen, [1, 2])
})

/** The tenants for whom each set of common members was used. */
function tenantsByMembers (states, inboxes) {
  const tenants = {}
  for (const [at, { values }] of inboxes.entries()) {
    for (const made of values) (tenants[made] ??= new Set()).add(states[at].tenant)
  }
  return Object.values(tenants).map((each) => [...each].join('+'))
}

t.test('replays keep partitions apart, and share within one', async (t) => {
  const { say, join, inboxes: [first] } = await byTenant(t, staff(1), { history: true })
  await say(() => 0)
  const after = first.cursor
  await say(({ made }) => made)
  const states = staff(12)
  const inboxes = await Promise.all(states.map((state) => join(state, { after })))
  await eventually(() => inboxes.every(({ values }) => values.length === 1))
  const tenants = tenantsByMembers(states, inboxes)
  t.strictSame(new Set(tenants), new Set(['north', 'south']))
  t.ok(tenants.length <= 3, 'one replay for the first to come, and one for each tenant')
})

t.test('a pub/sub\'s event keeps partitions apart', async (t) => {
  const emitter = new EventEmitter()
  async function * subscribe () {
    for await (const [event] of on(emitter, 'said')) yield event
  }
  const { inboxes } = await byTenant(t, staff(), { hooks: { subscribe } })
  emitter.emit('said', { run: ({ made }) => made })
  await eventually(() => inboxes.every(({ values }) => values.length === 1))
  t.strictSame(tenantsByMembers(staff(), inboxes), ['north', 'south'])
})

for (const [name, options] of Object.entries({
  'events that wait under latest': { hooks: { latest: true } },
  'executions that wait for the limit': { limits: { concurrentExecutions: 1 } }
})) {
  t.test(`${name} keep partitions apart`, async (t) => {
    const { say, inboxes } = await byTenant(t, staff(), options)
    await Promise.all([say(async ({ made }) => made), say(async ({ made }) => made)])
    await eventually(() => inboxes.every(({ values }) => values.length === 2))
    t.strictSame(tenantsByMembers(staff(), inboxes).sort(), ['north', 'north', 'south', 'south'])
  })
}

t.test('the partition is asked once the subscription is accepted, so a guard may sign the user in', async (t) => {
  const authorize = async (_args, { state }) => Boolean(state.tenant = await state.token)
  const { say } = await byTenant(t, ['north', 'south', 'north'].map((token) => ({ token })), { hooks: { authorize } })
  t.strictSame((await say(({ made }) => made)).got, [1, 2, 1])
})

t.test('a generator may sign the user in before its first value', async (t) => {
  const emitter = new EventEmitter()
  async function * subscribe (_parent, _args, context) {
    context.tenant = await context.token
    for await (const [event] of on(emitter, 'said')) yield event
  }
  const share = { partition: (state) => state.tenant ?? 'public' }
  const { inboxes } = await byTenant(t, [{ token: 'north' }, { token: 'south' }], { share, hooks: { subscribe } })
  await eventually(() => emitter.listenerCount('said') === 2)
  emitter.emit('said', { run: ({ made }) => made })
  await eventually(() => inboxes.every(({ values }) => values.length === 1))
  t.strictSame(inboxes.map(({ values }) => values), [[1], [2]])
})

t.test('it is asked once for each subscription', async (t) => {
  let asked = 0
  const { say } = await byTenant(t, staff(), { share: { partition: (state) => ++asked && state.tenant } })
  await say(() => 'news')
  t.equal(asked, 4)
})

t.test('a subscription whose partition is not known is refused', async (t) => {
  const answers = {
    'no answer': () => undefined,
    'an object': () => ({ id: 1 }),
    'a promise': async () => 'north',
    'a failure': () => { throw new Error('No tenant') }
  }
  for (const [name, partition] of Object.entries(answers)) {
    const { join } = await byTenant(t, [], { share: { partition } })
    await t.rejects(join({}), name)
  }
})

t.test('an eventState that fails for one partition leaves the others alone', async (t) => {
  let calls = 0
  function eventState () {
    if (++calls === 1) throw new Error('No pool')
  }
  const { say } = await byTenant(t, staff(), { eventState })
  t.strictSame((await say(() => 'news')).got, ['No pool', 'No pool', 'news', 'news'])
})
