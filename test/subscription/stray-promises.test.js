// tap fails a test in which a rejection goes unhandled, as Node would end the process.
import t from 'tap'
import { listen, startService, tick } from '../history/support.js'
import { deferred, startServer } from '../support/server.js'
import { websocket } from '../support/transports.js'
import { nextTurn } from './support.js'

const schema = 'scalar Any  type Query { ok: Int }  type Subscription { said: Any }'
const SAID = 'subscription { said }'
const USERS = ['ann', 'bob', 'cy']

class Money {
  cents = 100
}

for (const [name, eventState] of [['without eventState', undefined], ['with eventState', () => ({})]]) {
  t.test(`a task that a resolver left running reads the state after the result has gone out, ${name}`, async (t) => {
    function auditing () {
      const later = deferred()
      const tasks = []
      function said (_event, _args, params) {
        const context = eventState ? params.state : undefined
        tasks.push(later.then(() => (context ?? params.state).user))
        return new Money()
      }
      /** Lets the tasks go on, and gives the user that each has read. */
      function finish () {
        later.resolve()
        return Promise.all(tasks)
      }
      return { options: { schema, eventState, resolvers: { Subscription: { said } } }, finish }
    }

    for (const users of [USERS.slice(0, 1), USERS]) {
      t.test(`the read succeeds with ${users.length} in process and an instance in the result`, async (t) => {
        const { options, finish } = auditing()
        const service = startService(t, options)
        const inboxes = await Promise.all(users.map((user) => listen(service, { query: SAID, state: { user } })))
        await service.deliver({ field: 'said', subscriptionObject: {} })
        for (const inbox of inboxes) t.strictSame(await inbox.when(() => inbox.values.length > 0), [new Money()])
        const read = await finish()
        t.strictSame(read, users.slice(0, read.length))
      })
    }

    t.test('the read succeeds where a client on the network runs for one in process', async (t) => {
      const { options, finish } = auditing()
      const server = await startServer(t, { ...options, state: () => ({ user: 'ann' }) })
      const call = await (await websocket.connect(t, server)).subscribe(SAID)
      const inbox = await listen(server.app.graphql, { query: SAID, state: { user: 'bob' } })
      await server.app.deliver({ field: 'said', subscriptionObject: {} })
      await Promise.all([call.next(), inbox.when(() => inbox.values.length > 0)])
      t.equal((await finish())[0], 'ann')
    })

    t.test('an instance that reads the state later shows nobody another\'s', async (t) => {
      class Greeting {
        #read
        constructor (read) { this.#read = read }
        get user () { return this.#read() }
      }
      const said = (_event, _args, params) => new Greeting(() => params.state.user)
      const service = startService(t, { schema, eventState, resolvers: { Subscription: { said } } })
      const inboxes = await Promise.all(USERS.map((user) => listen(service, { query: SAID, state: { user } })))
      await service.deliver({ field: 'said', subscriptionObject: {} })
      await Promise.all(inboxes.map((inbox) => inbox.when(() => inbox.values.length > 0)))
      for (const [at, { values: [greeting] }] of inboxes.entries()) {
        const user = await Promise.resolve().then(() => greeting.user).catch(() => 'refused')
        t.ok([USERS[at], 'refused'].includes(user), `${USERS[at]} read ${user}`)
      }
    })
  })
}

t.test('a member of eventState that rejects', async (t) => {
  const eventState = () => ({ settings: Promise.reject(new Error('The database is down')) })

  t.test('harms nothing if nobody reads it', async (t) => {
    const service = startService(t, { eventState })
    const inbox = await listen(service)
    await tick(service, 1)
    await nextTurn()
    t.strictSame(inbox.values, [1])
  })

  t.test('harms nothing if accepts turns the event down', async (t) => {
    const accepts = ({ tick }) => tick === 2
    const service = startService(t, { eventState, resolvers: { Subscription: { tick: { accepts } } } })
    const inbox = await listen(service)
    for (const n of [1, 2]) await tick(service, n).then(nextTurn)
    t.strictSame(inbox.values, [2])
  })

  t.test('is an error in the result of a resolver that reads it only later', async (t) => {
    const resolve = (_event, _args, { state }) => nextTurn().then(() => state.settings)
    const service = startService(t, { eventState, resolvers: { Subscription: { tick: { resolve } } } })
    const inbox = await listen(service)
    await tick(service, 1)
    t.strictSame(await inbox.when(() => inbox.values.length > 0), ['The database is down'])
  })
})
