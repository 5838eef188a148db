// A real Nest application. Node has no decorator syntax, so the decorators are called as TypeScript would call them.
import 'reflect-metadata'
import * as nest from '@nestjs/common'
import { HttpAdapterHost, NestFactory, REQUEST } from '@nestjs/core'
import * as gql from '@nestjs/graphql'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { fromDeliver } from 'fastify-graphql-deliver'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'
import { PubSub } from 'graphql-subscriptions'
import { map } from 'rxjs'
import { deferred, eventually } from '../support/server.js'

const { Args, Context, Field, Mutation, ObjectType, Parent, Query, ResolveField, Resolver, Subscription } = gql

function decorate (Class, decorators, injected = []) {
  injected.forEach((token, index) => nest.Inject(token)(Class, undefined, index))
  return Reflect.decorate(decorators, Class)
}

function method ({ prototype }, name, decorators, parameters = []) {
  Reflect.defineMetadata('design:paramtypes', parameters.map(() => Object), prototype, name)
  parameters.forEach((parameter, index) => parameter(prototype, name, index))
  Reflect.decorate(decorators, prototype, name, Object.getOwnPropertyDescriptor(prototype, name))
}

const text = () => String
const argument = (name, ...pipes) => Args(name, { type: text }, ...pipes)
const userOf = (context) => context.req.headers['x-user']

class Note {}
Field(text)(Note.prototype, 'text')
decorate(Note, [ObjectType()])

const typeDefs = `
  type Note { text: String!  author: String!  reader: String!  scopedReader: String!  missing: String }
  type Query { me: String!  shout: String!  visit: String!  fail(status: String!): String  square(n: String!): String }
  type Mutation { post(room: String!, text: String!): Boolean!  slow: Boolean! }
  type Subscription {
    published(room: String!): Note!
    delivered(room: String!): Note!
    unwrapped: Note!
  }`

/** What the tests watch and steer. */
class Probe {
  pubsub = new PubSub()
  listeners = 0
  guarded = 0
  visits = 0
  slowStarted = deferred()
  slowMayEnd = deferred()
  /** The last say of each filter. */
  lets = () => true

  constructor () {
    this.pubsub.ee.on('newListener', (name) => { if (name === 'note') this.listeners++ })
    this.pubsub.ee.on('removeListener', () => this.listeners--)
  }
}

class SignedIn {
  constructor (probe) {
    this.probe = probe
  }

  canActivate (context) {
    this.probe.guarded++
    return userOf(gql.GqlExecutionContext.create(context).getContext()) !== undefined
  }
}
decorate(SignedIn, [nest.Injectable()], [Probe])

const upperCase = { intercept: (_context, next) => next.handle().pipe(map((value) => value.toUpperCase())) }

class Visit {
  constructor (context, probe) {
    this.context = context
    this.number = ++probe.visits
  }
}
decorate(Visit, [nest.Injectable({ scope: nest.Scope.REQUEST })], [REQUEST, Probe])

class Notes {
  constructor (host) {
    this.host = host
  }

  deliver (note) {
    return this.host.httpAdapter.getInstance().deliver({ field: 'delivered', subscriptionObject: { delivered: note } })
  }
}
decorate(Notes, [nest.Injectable()], [HttpAdapterHost])

class NotesResolver {
  constructor (notes, probe) {
    this.notes = notes
    this.probe = probe
  }

  me (context) { return context.name ?? userOf(context) }
  shout () { return 'hello' }
  square (n) { return String(n * n) }
  fail (status) { throw new nest.HttpException(`Failed with ${status}`, Number(status)) }
  published () { return this.probe.pubsub.asyncIterableIterator('note') }
  delivered () { return fromDeliver() }
  unwrapped () { return fromDeliver() }
  author (note, context) { return context.authors.load(note.text) }
  reader (context) { return userOf(context) }
  missing () { throw new nest.NotFoundException('No such thing') }

  async post (room, text) {
    await this.notes.deliver({ room, text })
    return true
  }

  async slow () {
    this.probe.slowStarted.resolve()
    await this.probe.slowMayEnd
    return this.post('a', 'late')
  }
}

function filter (payload, { room }, context) {
  const [note] = Object.values(payload)
  return note.room === room && (note.to === undefined || note.to === userOf(context)) && this.probe.lets(context)
}

const guard = nest.UseGuards(SignedIn)
const nullable = { nullable: true }
method(NotesResolver, 'me', [Query(text), guard], [Context()])
method(NotesResolver, 'shout', [Query(text), nest.UseInterceptors(upperCase)])
method(NotesResolver, 'square', [Query(text, nullable)], [argument('n', new nest.ParseIntPipe())])
method(NotesResolver, 'fail', [Query(text, nullable)], [argument('status')])
method(NotesResolver, 'post', [Mutation(() => Boolean)], [argument('room'), argument('text')])
method(NotesResolver, 'slow', [Mutation(() => Boolean)])
method(NotesResolver, 'published', [Subscription(() => Note, { filter }), guard], [argument('room')])
method(NotesResolver, 'delivered', [Subscription(() => Note, { filter }), guard], [argument('room')])
method(NotesResolver, 'unwrapped', [guard, Subscription(() => Note, {
  resolve: (text, _args, context) => ({ text: text.personal ? userOf(context) : text.text })
})])
method(NotesResolver, 'author', [ResolveField(text)], [Parent(), Context()])
method(NotesResolver, 'reader', [ResolveField(text)], [Context()])
method(NotesResolver, 'missing', [ResolveField(text, nullable)])
decorate(NotesResolver, [Resolver(() => Note)], [Notes, Probe])

class VisitResolver {
  constructor (visit) {
    this.scoped = visit
  }

  visit () { return `${userOf(this.scoped.context)} ${this.scoped.number}` }
  scopedReader () { return userOf(this.scoped.context) }
}
method(VisitResolver, 'visit', [Query(text)])
method(VisitResolver, 'scopedReader', [ResolveField(text)])
decorate(VisitResolver, [Resolver(() => Note)], [Visit])

export const styles = { 'code first': { autoSchemaFile: true }, 'schema first': { typeDefs } }

/**
 * Starts the application on loopback, and closes it with the test. `options` go to `GraphQLModule.forRoot`, and
 * `before(app)` runs before it listens. The answer serves as the `server` of a transport.
 */
export async function startNest (t, options, { before, imports = [], fastify, path = '/graphql' } = {}) {
  const logs = []
  const write = (message) => logs.push(String(message))
  const Root = decorate(class {}, [nest.Module({
    imports: [gql.GraphQLModule.forRoot({ driver: DeliverDriver, ...options }), ...imports],
    providers: [Probe, Notes, Visit, NotesResolver, VisitResolver]
  })])
  const logger = { log () {}, warn: write, error: write }
  const app = await NestFactory.create(Root, new FastifyAdapter(fastify), { logger, abortOnError: false })
  t.teardown(() => app.close())
  await before?.(app)
  await app.listen(0, '127.0.0.1')

  const url = `${await app.getUrl()}${path}`
  const service = app.getHttpAdapter().getInstance().graphql
  return {
    app,
    service,
    logs,
    url,
    streamUrl: `${url}/stream`,
    wsUrl: url.replace('http', 'ws'),
    probe: app.get(Probe),
    notes: app.get(Notes),
    subscribed: (count) => eventually(() => service.count() === count)
  }
}
