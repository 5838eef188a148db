import { readFile } from 'node:fs/promises'
import type { AddressInfo } from 'node:net'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import { announceNextAppointment, planner } from './planner.js'

const app = Fastify({ logger: { level: 'warn' } })
await app.register(graphql, { service: planner, graphiql: true })

const graphqlWs = new URL('umd/graphql-ws.min.js', import.meta.resolve('graphql-ws/package.json'))
for (const [url, file, type] of [
  ['/', '../public/index.html', 'text/html'],
  ['/page.js', '../public/page.js', 'text/javascript'],
  ['/style.css', '../public/style.css', 'text/css'],
  ['/graphql-ws.js', graphqlWs.href, 'text/javascript']
]) {
  app.get(url, (_request, reply) => {
    reply.type(`${type}; charset=utf-8`)
    return readFile(new URL(file, import.meta.url))
  })
}

// The next appointment also changes as time passes.
setInterval(announceNextAppointment, 1000).unref()

const host = process.env.HOST || 'localhost'
const port = process.env.PORT || '3000'
try {
  await app.listen({ host, port: Number(port) })
} catch (error) {
  console.error(`The planner can't listen on port ${port}. Set PORT to a free one.\n${(error as Error).message}`)
  process.exit(1)
}
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => app.close())

const address = `http://${host.includes(':') ? `[${host}]` : host}:${(app.server.address() as AddressInfo).port}`
console.log(`The planner is at ${address}
Open it in two tabs, and complete a task in one. GraphiQL is at ${address}/graphiql

Ask for the tasks:
  curl ${address}/graphql -H 'content-type: application/json' \\
    -d '{"query":"{ tasks { edges { node { id title state } } } }"}'

Follow the changes:
  curl -N ${address}/graphql/stream -H 'content-type: application/json' \\
    -d '{"query":"subscription { nodeChange { id ... on Task { title state } } }"}'
`)
