import { inspect } from 'node:util'
import DataLoader from 'dataloader'
import { createService } from 'fastify-graphql-deliver/core'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { schema } from '../history/support.js'
import { deferred, startServer } from '../support/server.js'
import { websocket } from '../support/transports.js'
import { gather, SAID, staff } from './crowd.js'
import { nextTurn, plain } from './support.js'

const deeply = (t, states, deep = ['user'], options) => gather(t, states, { share: { deep }, ...options })
const usersOf = (...users) => users.map((user) => ({ user }))
const shared = (value, count = 4) => ({ got: Array(count).fill(value), executions: 1 })
const BY_ROLE = { got: ['admin', 'member', 'admin', 'member'], executions: 2 }
const BY_ID = { got: [1, 2, 3, 4], executions: 4 }

class Model {
  #secret
  constructor (members, secret) {
    Object.assign(this, members)
    this.#secret = secret
  }

  get secret () { return this.#secret }
  set secret (secret) { this.#secret = secret }
  reveal () { return this.#secret }
}

t.test('a named member is compared by what is read of it', async (t) => {
  const { say } = await deeply(t, staff())
  t.strictSame(await say(({ user }) => Boolean(user)), shared(true), 'that there is a user')
  t.strictSame(await say(({ user }) => user.role), BY_ROLE, 'a role')
  t.strictSame(await say(({ user }) => user.id), BY_ID, 'an id')
  t.strictSame(await say(({ user }) => user.team.plan.name), shared('free'), 'plain objects further down')
  t.strictSame(await say(({ user }) => user.absent ?? 'none'), shared('none'), 'a member that is absent')
  t.strictSame(await say(({ user }) => nextTurn().then(() => user.role)), BY_ROLE, 'after an await')
})

t.test('a member that is not named is compared by identity', async (t) => {
  const { say } = await deeply(t, staff(), ['session'])
  t.equal((await say(({ user }) => user.role)).executions, 4)
})

t.test('guests share with each other, and never with those who are signed in', async (t) => {
  const { say } = await deeply(t, usersOf({ id: 1 }, null, { id: 2 }, null, { id: 3 }))
  function guarded ({ user }) {
    if (!user) throw new GraphQLError('Sign in')
    return 'news'
  }
  t.strictSame(await say(guarded), { got: ['news', 'Sign in', 'news', 'Sign in', 'news'], executions: 2 })
})

t.test('an object, an array, a function and a string under one name are told apart', async (t) => {
  const { say } = await deeply(t, usersOf({}, [], () => {}, 'ann', {}))
  const { got } = await say(({ user }) => Array.isArray(user) ? 'array' : typeof user)
  t.strictSame(got, ['object', 'array', 'function', 'string', 'object'])
})

t.test('values are compared as by Object.is', async (t) => {
  const { say } = await deeply(t, usersOf(...[0, -0, NaN, NaN].map((balance) => ({ balance }))))
  const expected = { got: ['Infinity', '-Infinity', 'NaN', 'NaN'], executions: 3 }
  t.strictSame(await say(({ user }) => String(1 / user.balance)), expected)
})

t.test('a named member that is a proxy is asked itself, for each subscriber', async (t) => {
  const { say } = await deeply(t, usersOf(...staff().map(({ user }) => new Proxy({}, { get: (_, key) => user[key] }))))
  t.strictSame(await say(({ user }) => user.id), BY_ID)
})

t.test('arrays', async (t) => {
  const { say } = await deeply(t, staff())
  const byRoles = (admin, member) => ({ got: [admin, member, admin, member], executions: 2 })
  t.strictSame(await say(({ user }) => Array.isArray(user.roles)), shared(true), 'Array.isArray')
  t.strictSame(await say(({ user }) => user.roles instanceof Array), shared(true), 'instanceof')
  t.strictSame(await say(({ user }) => user.roles.length), shared(2), 'length')
  const readings = {
    includes: (roles) => roles.includes('admin'),
    indexOf: (roles) => roles.indexOf('admin'),
    some: (roles) => roles.some((role) => role === 'admin'),
    every: (roles) => roles.every((role) => role !== 'admin'),
    find: (roles) => roles.find((role) => role !== 'reader'),
    filter: (roles) => roles.filter((role) => role !== 'reader').join(),
    map: (roles) => roles.map((role) => role.length).join(),
    flatMap: (roles) => roles.flatMap((role) => [role]).join(),
    reduce: (roles) => roles.reduce((all, role) => all + role),
    join: (roles) => roles.join(),
    at: (roles) => roles.at(-1),
    slice: (roles) => roles.slice(1)[0],
    concat: (roles) => ['guest'].concat(roles).join(),
    toSorted: (roles) => roles.toSorted()[0],
    spread: (roles) => [...roles].pop(),
    'a Set': (roles) => new Set(roles).has('admin'),
    'a template': (roles) => `${roles}`
  }
  for (const [name, read] of Object.entries(readings)) {
    const expected = byRoles(read(['reader', 'admin']), read(['reader', 'member']))
    t.strictSame(await say(({ user }) => read(user.roles)), expected, name)
  }
})

t.test('the objects in an array are compared by what is read of them', async (t) => {
  const { say } = await deeply(t, usersOf(...[1, 2, 3, 4].map((id) => ({ grants: [{ id, scope: 'read' }] }))))
  t.strictSame(await say(({ user }) => user.grants.some(({ scope }) => scope === 'read')), shared(true))
  t.strictSame(await say(({ user }) => user.grants.find(({ scope }) => scope === 'read').id), BY_ID)
})

t.test('instances', async (t) => {
  const models = () => staff().map(({ user }) => new Model(user, user.id))

  t.test('one that is named is compared by what is read of it', async (t) => {
    const { say } = await deeply(t, usersOf(...models()))
    t.strictSame(await say(({ user }) => user.role), BY_ROLE)
    t.strictSame(await say(({ user }) => user.team.plan.name), shared('free'))
  })

  t.test('instanceof costs one execution a class', async (t) => {
    class Admin extends Model {}
    const { say } = await deeply(t, usersOf(new Admin(), new Model(), new Admin(), new Model()))
    t.strictSame(await say(({ user }) => user instanceof Admin ? 'admin' : 'member'), BY_ROLE)
  })

  t.test('a path names one further down, and implies those above it', async (t) => {
    const states = models().map((user) => ({ req: new Model({ user, method: 'GET' }) }))
    const { say } = await deeply(t, states, ['req.user'])
    t.strictSame(await say(({ req }) => req.user.role), BY_ROLE)
    t.strictSame(await say(({ req }) => req.method), shared('GET'))
  })

  t.test('one that is not named is handed out as it is, and compared by identity', async (t) => {
    const teams = [new Model({ name: 'same' }), new Model({ name: 'same' })]
    const { say } = await deeply(t, usersOf(...[0, 1, 0, 1].map((at) => ({ team: teams[at] }))))
    t.strictSame(await say(({ user }) => teams.indexOf(user.team)), { got: [0, 1, 0, 1], executions: 2 })
  })

  t.test('a Map, a Set and a Date work, whether named or not', async (t) => {
    const userOf = (id) => ({ map: new Map([['id', id]]), set: new Set([id]), date: new Date(id) })
    for (const deep of [['user'], ['user.map', 'user.set', 'user.date']]) {
      const { say } = await deeply(t, usersOf(...[1, 2, 3, 4].map(userOf)), deep)
      t.strictSame(await say(({ user }) => user.map.get('id')), BY_ID)
      t.strictSame(await say(({ user }) => [...user.set][0]), BY_ID)
      t.strictSame(await say(({ user }) => +user.date), BY_ID)
    }
  })

  t.test('Fastify\'s request can be named', async (t) => {
    const server = await startServer(t, {
      schema: 'type Query { ok: Int }  type Subscription { said: String }',
      resolvers: { Subscription: { said: (_event, _args, { state }) => state.req.user.role } },
      state: (req, { connectionParams }) => ({ req: Object.assign(req, { user: connectionParams }) }),
      eventState: () => ({}),
      share: { deep: ['req.user'] }
    })
    const calls = []
    for (const { user } of staff()) {
      calls.push(await (await websocket.connect(t, server, { connectionParams: user })).subscribe(SAID))
    }
    await server.app.graphql.deliver({ field: 'said', subscriptionObject: {} })
    const got = await Promise.all(calls.map(async (call) => (await call.take(1))[0].data.said))
    t.strictSame({ got, executions: server.app.graphql.stats().executions }, BY_ROLE)
  })
})

t.test('what can\'t be compared is done on the real object, and is personal', async (t) => {
  const personal = (...got) => ({ got, executions: got.length })
  const users = [1, 2].map((id) => new Model({ same: 1, list: ['b', 'a'], own () { return id } }, id))
  const { say } = await deeply(t, usersOf(...users))
  t.strictSame(await say(({ user }) => user.secret), personal(1, 2), 'a getter')
  t.strictSame(await say(({ user }) => user.reveal()), personal(1, 2), 'a method of its class')
  t.strictSame(await say(({ user }) => user.own()), personal(1, 2), 'a method of its own')
  t.strictSame(await say(({ user }) => Reflect.ownKeys(user).length), personal(3, 3), 'a list of keys')
  t.strictSame(await say(({ user }) => ({ ...user }).same), personal(1, 1), 'spreading')

  t.strictSame(await say(({ user }) => (user.seen = true)), personal(true, true), 'a write')
  t.strictSame(users.map(({ seen }) => seen), [true, true], 'which each user has')
  await say(({ user }) => (user.secret = 'new'))
  t.strictSame(users.map(({ secret }) => secret), ['new', 'new'], 'a setter')
  await say(({ user }) => delete user.seen)
  t.strictSame(users.map((user) => 'seen' in user), [false, false], 'a deletion')
  await say(({ user }) => user.list.sort().push('c'))
  t.strictSame(users.map(({ list }) => list.join('')), ['abc', 'abc'], 'an array\'s writing methods')
})

t.test('frozen objects and arrays are read like any others', async (t) => {
  const { freeze } = Object
  const users = staff().map(({ user }) => freeze({ ...user, roles: freeze(user.roles), team: freeze(user.team) }))
  const { say } = await deeply(t, usersOf(...users).map(freeze))
  t.strictSame(await say(({ user }) => user.roles[1]), BY_ROLE)
  t.strictSame(await say(({ user }) => user.team.plan.name), shared('free'))
  t.strictSame((await say(({ user }) => JSON.stringify(user))).got, users.map((user) => JSON.stringify(user)))
})

t.test('console.log shows what a view holds', async (t) => {
  const { say } = await deeply(t, usersOf({ id: 1, roles: ['a'] }, { id: 2, roles: ['b'] }))
  t.match((await say(({ user }) => inspect(user))).got, [/id: 1, roles: \[ 'a' ]/, /id: 2, roles: \[ 'b' ]/])
})

t.test('one object under two paths', async (t) => {
  const alone = (id) => ({ user: { id }, actor: { id } })
  const twice = (id) => ((user) => ({ user, actor: user }))({ id })
  const isSame = ({ user, actor }) => user === actor

  t.test('is one view, and shares only with states that have one object there too', async (t) => {
    for (const makers of [[twice, alone, twice, alone], [alone, twice, alone, twice]]) {
      const { say } = await deeply(t, makers.map((make, id) => make(id)), ['user', 'actor'])
      t.strictSame(await say(isSame), { got: makers.map((make) => make === twice), executions: 2 })
    }
  })

  t.test('has its reads noted under both', async (t) => {
    const { say } = await deeply(t, [twice(1), { user: { id: 1 }, actor: { id: 2 } }], ['user', 'actor'])
    t.strictSame((await say((state) => state.user.id + state.actor.id)).got, [2, 3])
  })

  t.test('may be a cycle', async (t) => {
    const states = staff()
    for (const { user } of states) user.team.owner = user
    const { say } = await deeply(t, states)
    t.strictSame(await say(({ user }) => user.team.owner === user), shared(true))
    t.strictSame(await say(({ user }) => user.team.owner.team.owner.role), BY_ROLE)
  })
})

t.test('each execution has views of its own, so a cache keyed by the user never outlives it', async (t) => {
  const roles = new WeakMap()
  const roleOf = ({ user }) => roles.get(user) ?? roles.set(user, user.role).get(user)
  const { say } = await deeply(t, staff())
  await say(roleOf)
  t.strictSame(await say(roleOf), BY_ROLE)
})

t.test('a change between two events is seen', async (t) => {
  const states = staff()
  const { say } = await deeply(t, states)
  await say(({ user }) => user.role)
  states[2].user.role = 'banned'
  t.strictSame((await say(({ user }) => user.role)).got, ['admin', 'member', 'banned', 'member'])
})

t.test('a view is still watched', async (t) => {
  t.test('as the parent of other fields', async (t) => {
    const users = staff().map(({ user }) => ({ title: user.role, liked: user.id }))
    const selecting = async (field) => {
      const { say } = await deeply(t, usersOf(...users), ['user'], { query: `subscription { posted { ${field} } }` })
      const { got, executions } = await say(({ user }) => user, 'posted')
      return { got: got.map((post) => post[field]), executions }
    }
    t.strictSame(await selecting('title'), BY_ROLE)
    t.strictSame(await selecting('liked'), BY_ID)
  })

  t.test('in a result', async (t) => {
    const states = staff()
    const { say } = await deeply(t, states)
    t.strictSame(plain((await say(({ user }) => ({ user }))).got), states.map(({ user }) => ({ user })))
  })

  t.test('as a loader\'s key', async (t) => {
    const eventState = () => ({ roles: new DataLoader(async (users) => users.map(({ role }) => role)) })
    const { say } = await deeply(t, staff(), ['user'], { eventState })
    t.strictSame(await say(({ user, roles }) => roles.load(user)), BY_ROLE)
  })

  t.test('in an error', async (t) => {
    const { say, inboxes } = await deeply(t, staff())
    await say(({ user }) => new GraphQLError('Refused', { extensions: { user } }))
    t.strictSame(inboxes.map(({ results }) => results[0].errors[0].extensions.user.id), BY_ID.got)
  })

  t.test('wherever an error keeps it', async (t) => {
    class Forbidden extends Error {
      #user
      constructor (user) {
        super('Refused')
        this.#user = user
      }

      get user () { return this.#user }
    }
    const makers = {
      'in a private field': (user) => new Forbidden(user),
      'in a member that is not enumerable': (user) => Object.defineProperty(new Error(), 'user', { value: user }),
      'in an AggregateError': (user) => new AggregateError([Object.assign(new Error(), { user })])
    }
    const { say, inboxes } = await deeply(t, staff())
    for (const [name, make] of Object.entries(makers)) {
      await say(({ user }) => make(user))
      const thrown = inboxes.map(({ results }) => results.at(-1).errors[0].originalError)
      t.strictSame(thrown.map((error) => (error.errors?.[0] ?? error).user.id), BY_ID.got, name)
    }
  })

  t.test('by a timer that writes into a result which is still waiting', async (t) => {
    const { say, inboxes } = await deeply(t, staff(2))
    const [slow, timers] = [deferred(), []]
    class Box {}
    say(() => slow)
    await say(({ user }) => {
      const box = new Box()
      timers.push(() => { box.id = user.id })
      return box
    })
    timers[0]()
    slow.resolve('slow')
    await Promise.all(inboxes.map((inbox) => inbox.when(() => inbox.values.length === 2)))
    t.strictSame(plain(inboxes.map(({ values }) => values[1])), [{ id: 1 }, {}])
  })
})

t.test('accepts is shared by what it reads of a named member', async (t) => {
  let asked = 0
  const accepts = (_event, _args, { state }) => ++asked && state.user.role === 'admin'
  const { say } = await deeply(t, staff(6), ['user'], { hooks: { accepts } })
  const news = ['news', undefined]
  t.strictSame(await say(() => 'news'), { got: [...news, ...news, ...news], executions: 1 })
  t.equal(asked, 2)
})

t.test('bad options are refused with their name', async (t) => {
  const create = (share, rest) => () => createService({ schema, eventState: () => ({}), share, ...rest })
  t.throws(create({ deep: ['user'] }, { eventState: undefined }), /deep.*eventState/, 'deep without eventState')
  for (const deep of ['user', [1], [''], ['req..user'], ['user.'], true]) {
    t.throws(create({ deep }), /deep/, inspect(deep))
  }
  for (const partition of ['tenant', true]) t.throws(create({ partition }), /partition/, inspect(partition))
  for (const verify of [-0.1, 1.1, NaN, '1', true]) t.throws(create({ verify }), /verify/, inspect(verify))
  t.throws(create({ depe: ['user'] }), /depe/, 'an unknown member')
  t.throws(create(['user']), /share/, 'a list in the place of the object')
})
