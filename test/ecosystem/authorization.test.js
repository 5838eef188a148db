// Authorization libraries keep their verdicts on the context, or in caches keyed by it. Sharing must not mix them up.
import 'reflect-metadata'
import { createRequire } from 'node:module'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { makeExecutableSchema } from '@graphql-tools/schema'
import SchemaBuilder from '@pothos/core'
import DataloaderPlugin from '@pothos/plugin-dataloader'
import ScopeAuthPlugin from '@pothos/plugin-scope-auth'
import { createService } from 'fastify-graphql-deliver/core'
import { versionInfo } from 'graphql'
import { PubSub } from 'graphql-subscriptions'
import t from 'tap'
import * as typeGraphQL from 'type-graphql'
import { eventually } from '../support/server.js'

// graphql-shield's ES module build imports util.isUndefined, which Node 23 removed. Both must be of the same build.
const require = createRequire(import.meta.url)
const { rule, shield } = require('graphql-shield')
const { applyMiddleware } = require('graphql-middleware')

const SECRET = 'the salary'
const EVENTS = 2

// Each builds `type Subscription { posted: Post }` and `type Post { text: String  secret: String }`, where `secret`
// needs `isAdmin(context)`. The source is `subscribe`, and `resolve` is the root field's resolver.
function pothos ({ isAdmin, subscribe, resolve }, { loadable = false } = {}) {
  const builder = new SchemaBuilder({
    plugins: [ScopeAuthPlugin, DataloaderPlugin],
    scopeAuth: { authorizeOnSubscribe: true, authScopes: (context) => ({ any: true, admin: () => isAdmin(context) }) }
  })
  // A loadable field's batch function gets the context, so a right can be checked there too.
  const load = async (secrets, context) => await isAdmin(context) ? secrets : secrets.map(() => null)
  const Post = builder.objectRef('Post').implement({
    fields: (t) => ({
      text: t.exposeString('text'),
      secret: loadable
        ? t.loadable({ type: 'String', load, resolve: (post) => post.secret })
        : t.exposeString('secret', { authScopes: { admin: true } })
    })
  })
  builder.queryType({ fields: (t) => ({ ok: t.boolean({ resolve: () => true }) }) })
  builder.subscriptionType({
    fields: (t) => ({ posted: t.field({ type: Post, authScopes: { any: true }, subscribe, resolve }) })
  })
  return builder.toSchema()
}

function graphqlShield ({ isAdmin, subscribe, resolve }, cache) {
  const schema = makeExecutableSchema({
    typeDefs: 'type Query { ok: Boolean } type Subscription { posted: Post } type Post { text: String secret: String }',
    resolvers: { Subscription: { posted: { subscribe, resolve } } }
  })
  const admin = rule({ cache })((_post, _args, context) => isAdmin(context))
  return applyMiddleware(schema, shield({ Post: { secret: admin } }))
}

/** The decorators are called by hand, as JavaScript has no syntax for them yet. */
function typeGraphql ({ isAdmin, subscribe, resolve }) {
  const { Authorized, Field, ObjectType, Query, Resolver, Root, Subscription } = typeGraphQL
  typeGraphQL.getMetadataStorage().clear()

  class Post {}
  for (const name of ['text', 'secret']) Field(() => String, { nullable: true })(Post.prototype, name)
  Authorized('admin')(Post.prototype, 'secret')
  ObjectType()(Post)

  class Posts {
    ok () { return true }
    posted (post) { return resolve(post) }
  }
  Query(() => Boolean)(Posts.prototype, 'ok')
  Reflect.defineMetadata('design:paramtypes', [Object], Posts.prototype, 'posted')
  Root()(Posts.prototype, 'posted', 0)
  Subscription(() => Post, { subscribe })(Posts.prototype, 'posted')
  Resolver()(Posts)

  const authChecker = ({ context }, _roles) => isAdmin(context)
  return typeGraphQL.buildSchemaSync({ resolvers: [Posts], authChecker, pubSub: {} })
}

// `shares` is whether subscribers of one role share an execution. graphql-shield writes its cache onto the context.
const libraries = {
  'Pothos scope-auth': { build: pothos, shares: true },
  'a Pothos loadable field': { build: (parts) => pothos(parts, { loadable: true }), shares: true },
  'graphql-shield with a contextual cache': { build: (parts) => graphqlShield(parts, 'contextual'), shares: false },
  'graphql-shield with a strict cache': { build: (parts) => graphqlShield(parts, 'strict'), shares: false },
  'TypeGraphQL\'s authChecker': {
    build: typeGraphql,
    shares: true,
    skip: versionInfo.major > 16 && 'Not on graphql 17, which TypeGraphQL refuses'
  }
}

const checks = {
  'the role': (context) => context.role === 'admin',
  'the user': (context) => context.user.role === 'admin',
  'the role after an await': (context) => nextTurn().then(() => context.role === 'admin')
}

const senders = {
  'a pub/sub': (post, { pubsub }) => pubsub.publish('post', post),
  deliver: (post, { service }) => service.deliver({ field: 'posted', subscriptionObject: post })
}

/** Subscribes once for each of `roles`, in that order, and sends the events. */
async function run ({ build, isAdmin, send, roles }) {
  const pubsub = new PubSub()
  let executions = 0
  const resolve = (post) => {
    executions++
    return post
  }
  const schema = build({ isAdmin, subscribe: () => pubsub.asyncIterableIterator('post'), resolve })
  const service = createService({ schema, eventState: () => ({}), logger: { error () {}, warn () {} } })

  const received = []
  for (const role of roles) {
    const results = []
    received.push(results)
    const query = 'subscription { posted { text secret } }'
    await service.subscribe({ query, state: { role, user: { role } }, callback: (result) => results.push(result) })
  }
  await nextTurn()
  for (let count = 1; count <= EVENTS; count++) {
    await send({ text: 'Hello', secret: SECRET }, { pubsub, service })
    await eventually(() => received.every((results) => results.length === count))
  }
  await service.close()
  return { executions, posts: received.map((results) => results.map(({ data }) => ({ ...data.posted }))) }
}

const postsFor = (role) => Array(EVENTS).fill({ text: 'Hello', secret: role === 'admin' ? SECRET : null })

for (const [library, { build, shares, skip }] of Object.entries(libraries)) {
  await t.test(`with ${library}, a guest gets nothing of an admin's`, { skip }, async (t) => {
    for (const [reads, isAdmin] of Object.entries(checks)) {
      for (const [sender, send] of Object.entries(senders)) {
        for (const roles of [['admin', 'guest', 'admin', 'guest'], ['guest', 'admin', 'guest', 'admin']]) {
          const { posts } = await run({ build, isAdmin, send, roles })
          t.strictSame(posts, roles.map(postsFor), `${roles[0]} first, reading ${reads}, through ${sender}`)
        }
      }
    }
  })

  await t.test(`with ${library}, an event runs once a ${shares ? 'role' : 'subscriber'}`, { skip }, async (t) => {
    const roles = ['admin', 'guest', 'guest', 'admin', 'guest', 'admin']
    const { executions } = await run({ build, isAdmin: checks['the role'], send: senders['a pub/sub'], roles })
    t.equal(executions / EVENTS, shares ? 2 : roles.length)
  })
}
