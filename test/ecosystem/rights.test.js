// Checks of rights as applications and libraries write them. With `deep`, each costs one execution a role.
import { EventEmitter, setMaxListeners } from 'node:events'
import { makeExecutableSchema } from '@graphql-tools/schema'
import { getDirective, MapperKind, mapSchema } from '@graphql-tools/utils'
import { createPubSub, map, pipe } from '@graphql-yoga/subscription'
import SchemaBuilder from '@pothos/core'
import ScopeAuthPlugin from '@pothos/plugin-scope-auth'
import DataLoader from 'dataloader'
import { createService } from 'fastify-graphql-deliver/core'
import { defaultFieldResolver, GraphQLError } from 'graphql'
import { PubSub } from 'graphql-subscriptions'
import t from 'tap'
import { sendTwice, twice, users } from './audience.js'

const typeDefs = `
  directive @auth(requires: Role = ADMIN) on FIELD_DEFINITION
  enum Role { ADMIN  MEMBER }
  type Query { ok: Boolean }
  type Subscription { posted: Post }
  type Post { title: String  body: String @auth(requires: MEMBER)  notes: String @auth  liked: Boolean }`

const post = { title: 'Title', body: 'Body', notes: 'Notes' }
const REFUSED = 'Not allowed'
const likes = (userId) => userId % 7 === 0

function refuse () {
  throw new GraphQLError(REFUSED)
}

/** Members may read the body, and admins the notes too. */
function postFor (user) {
  if (user === undefined) return { title: 'Title', body: null, notes: null, errors: [REFUSED, REFUSED] }
  return user.role === 'admin' ? post : { ...post, notes: null, errors: [REFUSED] }
}

const liked = (_post, _args, { user, loaders }) => user ? loaders.liked.load(user.id) : false

// Each source gives the members of the field `posted`, and a function that publishes the post.
function plainSource () {
  const pubsub = new PubSub({ eventEmitter: new EventEmitter().setMaxListeners(users.length) })
  return {
    field: { subscribe: () => pubsub.asyncIterableIterator('post'), resolve: (value) => value },
    publish: () => pubsub.publish('post', post)
  }
}

function generatorSource () {
  const { field, publish } = plainSource()
  async function * subscribe () {
    for await (const posted of field.subscribe()) yield { posted }
  }
  return { field: { subscribe }, publish }
}

function mappedSource () {
  const eventTarget = new EventTarget()
  setMaxListeners(users.length, eventTarget)
  const pubsub = createPubSub({ eventTarget })
  return {
    field: { subscribe: () => pipe(pubsub.subscribe('post'), map((posted) => ({ posted }))) },
    publish: () => pubsub.publish('post', post)
  }
}

/** A schema whose resolvers ask `has(context, role)` themselves. */
const checkedBy = (has) => (posted) => makeExecutableSchema({
  typeDefs,
  resolvers: {
    Subscription: { posted },
    Post: {
      body: ({ body }, _args, context) => has(context, 'member') ? body : refuse(),
      notes: ({ notes }, _args, context) => has(context, 'admin') ? notes : refuse(),
      liked
    }
  }
})

const byRole = checkedBy(({ user }, role) => user?.role === role || user?.role === 'admin')

function authDirective (posted) {
  const schema = makeExecutableSchema({ typeDefs, resolvers: { Subscription: { posted }, Post: { liked } } })
  return mapSchema(schema, {
    [MapperKind.OBJECT_FIELD] (field) {
      const requires = getDirective(schema, field, 'auth')?.[0].requires
      if (requires === undefined) return field
      const { resolve = defaultFieldResolver } = field
      return {
        ...field,
        resolve (source, args, context, info) {
          if (!context.user?.roles.some((role) => role.toUpperCase() === requires)) refuse()
          return resolve(source, args, context, info)
        }
      }
    }
  })
}

const pothos = (authScopes) => (posted) => {
  const builder = new SchemaBuilder({
    plugins: [ScopeAuthPlugin],
    scopeAuth: { authorizeOnSubscribe: true, authScopes, unauthorizedError: () => new GraphQLError(REFUSED) }
  })
  const Post = builder.objectRef('Post').implement({
    fields: (t) => ({
      title: t.exposeString('title'),
      body: t.exposeString('body', { authScopes: { loggedIn: true } }),
      notes: t.exposeString('notes', { authScopes: { $all: { employee: true, role: 'admin' } } }),
      liked: t.boolean({ resolve: liked })
    })
  })
  builder.queryType({ fields: (t) => ({ ok: t.boolean({ resolve: () => true }) }) })
  builder.subscriptionType({ fields: (t) => ({ posted: t.field({ type: Post, ...posted }) }) })
  return builder.toSchema()
}

const scopes = (context) => ({
  loggedIn: !!context.user,
  employee: context.user?.role === 'admin',
  role: (role) => context.user?.roles.includes(role) ?? false
})

async function scopesAfterAwait (context) {
  await new Promise(setImmediate)
  return scopes(context)
}

/** Subscribes all the users with `selection`, and publishes twice. `batches` has the size of each batch of likes. */
async function run (t, { build, source = plainSource, share = { deep: ['user'] } }, selection = 'title body notes') {
  const batches = []
  const createLoaders = () => ({
    liked: new DataLoader(async (userIds) => {
      batches.push(userIds.length)
      return userIds.map(likes)
    })
  })
  const { field, publish } = source()
  const service = createService({ schema: build(field), eventState: () => ({ loaders: createLoaders() }), share })
  t.teardown(() => service.close())
  const inboxes = users.map(() => [])
  await Promise.all(users.map((user, index) => service.subscribe({
    query: `subscription { posted { ${selection} } }`,
    state: { user, loaders: createLoaders() },
    callback: (result) => inboxes[index].push(result)
  })))
  return { ...await sendTwice(service, inboxes, publish), batches }
}

await t.test('a check that there is a user costs one execution for all users, and one for all guests', async (t) => {
  const { executions, received } = await run(t, { build: checkedBy(({ user }) => Boolean(user)) }, 'body')
  t.equal(executions, 2)
  t.strictSame(received, twice((user) => user ? { body: 'Body' } : { body: null, errors: [REFUSED] }))
})

await t.test('without deep, a check of the role costs an execution for each user', async (t) => {
  const { executions } = await run(t, { build: byRole, share: true })
  t.equal(executions, 91)
})

const applications = {
  'a check of the role': { build: byRole },
  'a list of roles': { build: checkedBy(({ user }, role) => user?.roles.includes(role)) },
  'Pothos\'s scope-auth': { build: pothos(scopes) },
  'scope-auth with an async initializer': { build: pothos(scopesAfterAwait) },
  'an auth directive through mapSchema': { build: authDirective },
  'a generator that wraps each value': { build: byRole, source: generatorSource },
  'Yoga\'s map that wraps each value': { build: byRole, source: mappedSource }
}

for (const [name, application] of Object.entries(applications)) {
  await t.test(`with ${name}`, async (t) => {
    const common = await run(t, application)
    t.equal(common.executions, 3, 'an event runs once for admins, once for members and once for guests')
    t.strictSame(common.received, twice(postFor), 'each subscriber gets what its role may see')

    const personal = await run(t, application, 'title body notes liked')
    const likedPostFor = (user) => ({ ...postFor(user), liked: user !== undefined && likes(user.id) })
    t.strictSame(personal.received, twice(likedPostFor), 'a personal field stays personal')
    t.ok(personal.batches.length <= 4, `and each event loads it in one or two batches: ${personal.batches}`)
  })
}
