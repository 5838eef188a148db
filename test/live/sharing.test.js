// Which clients of a live query share a run.
import { AsyncLocalStorage } from 'node:async_hooks'
import DataLoader from 'dataloader'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { range } from '../support/range.js'
import { CHANGE, startCell } from './cell.js'
import { modes, startService, VALUE } from './support.js'

const MINE = 'query @live { me value }'
const live = { share: true }
const as = (name, rest) => ({ state: { user: { name, ...rest } } })
const lastOf = (watchers) => watchers.map(({ results }) => results.at(-1).data)

/** How many runs one change costs, once each of `requests` watches `query`. */
async function costOfChange ({ cell, open, settle, write }, query, requests) {
  const watchers = requests.map((request) => open(query, request))
  await settle()
  cell.runs.length = 0
  await write(1).then(settle)
  return { runs: cell.runs.length, data: lastOf(watchers) }
}

t.test('by default, each client has its own run and its own members from eventState', async (t) => {
  let made = 0
  const app = startCell(t, { eventState: () => ({ number: ++made }) })
  t.equal((await costOfChange(app, VALUE, [{}, {}, {}])).runs, 3)
  t.equal(made, 6)
})

t.test('the async context of a run', async (t) => {
  async function storesSeen (t, settings) {
    const storage = new AsyncLocalStorage()
    const { cell, open, settle, write, advance } = startCell(t, { live: { poll: 5000, ...settings } })
    const seen = new Set()
    cell.check = ({ state }) => seen.add(`${state.user.name} in ${storage.getStore()}`)
    for (const name of ['ann', 'bob']) storage.run(name, () => open(VALUE, as(name)))
    await settle()
    await storage.run('the writer', async () => [await write(1), await write(2)])
    await advance(6000)
    return [...seen].sort()
  }

  t.test('is its client\'s request\'s without share', async (t) => {
    t.strictSame(await storesSeen(t), ['ann in ann', 'bob in bob'])
  })

  t.test('is nobody\'s with share', async (t) => {
    t.strictSame(await storesSeen(t, live), ['ann in undefined', 'bob in undefined'])
  })
})

t.test('with share', async (t) => {
  t.test('a change costs one run for all who read nothing personal', async (t) => {
    const { runs, data } = await costOfChange(startCell(t, { live }), VALUE, range(50).map((n) => as(`user ${n}`)))
    t.equal(runs, 1)
    t.strictSame(data, Array(50).fill({ value: 1 }))
  })

  t.test('clients that arrived at different times come to share under steady changes', async (t) => {
    const { cell, open, write, advance } = startCell(t, { live })
    for (const value of range(1, 100)) {
      if (value <= 20) open()
      if (value === 51) cell.runs.length = 0
      await write(value).then(() => advance(20))
    }
    t.ok(cell.runs.length <= 12, `${cell.runs.length} runs in a second`)
  })

  t.test('clients that poll come to share', async (t) => {
    const { cell, open, advance } = startCell(t, { live: { share: true, poll: 1000 } })
    for (let client = 0; client < 50; client++) await advance(20, open())
    await advance(5000)
    cell.runs.length = 0
    await advance(1000)
    t.ok(cell.runs.length <= 12, `${cell.runs.length} runs for 50 clients`)
  })

  t.test('other variables are another query', async (t) => {
    const query = 'query ($size: Int!) @live { cell { text(size: $size) } }'
    const requests = [1, 2, 1].map((size) => ({ variables: { size } }))
    const { runs, data } = await costOfChange(startCell(t, { live }), query, requests)
    t.equal(runs, 2)
    t.strictSame(data.map(({ cell }) => cell.text), ['x', 'xx', 'x'])
  })

  t.test('the state is watched, also without eventState', async (t) => {
    const [ann, bob] = [{ name: 'ann' }, { name: 'bob' }]
    const requests = [ann, bob, ann].map((user) => ({ state: { user } }))
    const { runs, data } = await costOfChange(startCell(t, { live }), MINE, requests)
    t.equal(runs, 2)
    t.strictSame(data.map(({ me }) => me), ['ann', 'bob', 'ann'])
  })

  t.test('a check of a deep member costs one run for each role', async (t) => {
    const app = startCell(t, { live, eventState: () => ({}), share: { deep: ['user'] } })
    app.cell.check = ({ state }) => { if (state.user.role !== 'admin') throw new GraphQLError('Admins only') }
    const requests = range(6).map((n) => as(`user ${n}`, { role: n % 2 ? 'admin' : 'guest' }))
    const { runs, data } = await costOfChange(app, VALUE, requests)
    t.equal(runs, 2)
    t.strictSame(data.map(({ value }) => value), [null, 1, null, 1, null, 1])
  })

  t.test('each partition has its own run and its own members from eventState', async (t) => {
    const share = { partition: ({ tenant }) => tenant }
    const app = startCell(t, { live, share, eventState: () => ({ loaders: {} }) })
    const loaders = []
    app.cell.check = ({ state }) => loaders.push(state.loaders)
    const { runs } = await costOfChange(app, VALUE, ['a', 'b', 'a', 'b'].map((tenant) => ({ state: { tenant } })))
    t.equal(runs, 2)
    t.not(loaders.at(-1), loaders.at(-2))
  })

  t.test('the service\'s share: false still means one run for each client', async (t) => {
    t.equal((await costOfChange(startCell(t, { live, share: false }), VALUE, [{}, {}, {}])).runs, 3)
  })

  t.test('verify finds a resolver that tells a view from the real object', async (t) => {
    const user = { name: 'ann' }
    const query = { me: (_args, { state }) => state.user === user ? 'real' : 'view' }
    const share = { deep: ['user'], verify: 1 }
    const { service, watch } = startService(t, { live, query, share, eventState: () => ({}) })
    t.strictSame((await watch('query @live { me }', { state: { user } })).values, ['view'])
    t.has(service.stats({ byField: true }).fields['@live'], { mismatches: 1, executions: 1 })
  })

  t.test('verify finds nothing where nothing differs', async (t) => {
    const app = startCell(t, { live, share: { verify: 1 }, eventState: () => ({}) })
    await costOfChange(app, MINE, [as('ann'), as('bob')])
    t.equal(app.service.stats({ byField: true }).fields['@live'].mismatches, 0)
  })

  t.test('first runs are shared when many start together', async (t) => {
    const { cell, open, settle } = startCell(t, { live })
    const watchers = range(500).map(() => open())
    await settle()
    t.ok(cell.runs.length <= 5, `${cell.runs.length} runs`)
    t.strictSame(lastOf(watchers), Array(500).fill({ value: 0 }))
  })

  t.test('a client never gets a run that began before it asked', async (t) => {
    const { cell, watch, settle } = startCell(t, { live })
    const release = cell.hold()
    await watch()
    cell.value = 1
    const late = await watch()
    release()
    await settle()
    t.strictSame(late.values, [1])
  })

  t.test('a lone client waits for nobody', async (t) => {
    const { open, advance } = startCell(t, { live })
    const { values } = open()
    await advance(0)
    t.strictSame(values, [0])
  })

  t.test('a client whose own run hangs does not hold up the others for long', async (t) => {
    const query = { me: (_args, { state }) => state.user.name === 'ann' ? new Promise(() => {}) : state.user.name }
    const { open, advance } = startService(t, { live, query })
    const [, bob] = ['ann', 'bob'].map((name) => open('query @live { me }', as(name)))
    await advance(2000)
    t.strictSame(bob.values, ['bob'])
  })

  t.test('a shared run goes on when the client that it began for leaves', async (t) => {
    const { service, cell, watch, write, settle } = startCell(t, { live })
    const [first, second] = [await watch(), await watch()]
    cell.check = ({ signal }) => signal.throwIfAborted()
    const release = cell.hold()
    await write(1)
    await service.unsubscribe({ key: await first.key })
    release()
    await settle()
    await write(2)
    t.strictSame(second.values, [0, 1, 2])
  })
})

for (const [mode, live] of Object.entries(modes)) {
  t.test(mode, async (t) => {
    t.test('a share key, which is meant for events, gives nobody another\'s result', async (t) => {
      const app = startCell(t, { live, share: () => 'everybody' })
      const { data } = await costOfChange(app, MINE, [as('ann'), as('bob')])
      t.strictSame(data, [{ me: 'ann', value: 1 }, { me: 'bob', value: 1 }])
    })

    const withLoader = () => ({ loaders: { cells: new DataLoader(async (ids) => ids) } })
    async function warningsWith (t, options) {
      const { watch, invalidate, logs } = startCell(t, { live, ...options })
      for (let client = 0; client < 2; client++) await watch(VALUE, { state: withLoader() })
      await invalidate(CHANGE)
      return logs.warn
    }

    t.test('the log warns once of a DataLoader that outlives a run', async (t) => {
      t.match(await warningsWith(t), { length: 1, 0: /eventState/ })
    })

    t.test('the log warns of a DataLoader that a resolver leaves in the state', async (t) => {
      const { cell, watch, invalidate, logs } = startCell(t, { live })
      cell.check = ({ state }) => { state.loaders ??= withLoader().loaders }
      await watch(VALUE, { state: {} })
      await invalidate(CHANGE)
      t.match(logs.warn, { length: 1, 0: /eventState/ })
    })

    t.test('the log is silent where eventState replaces the DataLoader', async (t) => {
      t.strictSame(await warningsWith(t, { eventState: withLoader }), [])
    })
  })
}
