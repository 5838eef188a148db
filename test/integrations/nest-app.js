// Starts the Nest application in nest/, which tsc compiles so that it has real decorator metadata.
import 'reflect-metadata'
import { ValidationPipe } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { GraphQLModule } from '@nestjs/graphql'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { DeliverDriver } from 'fastify-graphql-deliver/nestjs'
import { compile } from '../support/compile.js'
import { eventually } from '../support/server.js'

/** Imports a compiled file of nest/. */
export const load = compile(new URL('nest/', import.meta.url))
const { Notes, Probe, rootModule, typeDefs } = await load('notes.js')

export const styles = { 'code first': { autoSchemaFile: true }, 'schema first': { typeDefs } }

/**
 * Starts the application on loopback, and closes it with the test. `options` go to `GraphQLModule.forRoot`, and
 * `before(app)` runs before it listens. The answer serves as the `server` of a transport.
 */
export async function startNest (t, options, { before, imports = [], fastify, path = '/graphql' } = {}) {
  const logs = []
  const write = (message) => logs.push(String(message))
  const Root = rootModule([GraphQLModule.forRoot({ driver: DeliverDriver, ...options }), ...imports])
  const logger = { log () {}, warn: write, error: write }
  const app = await NestFactory.create(Root, new FastifyAdapter(fastify), { logger, abortOnError: false })
  t.teardown(() => app.close())
  app.useGlobalPipes(new ValidationPipe({ whitelist: true }))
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
