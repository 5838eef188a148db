import { createHandler } from 'graphql-sse/lib/use/fastify'
import { loadReadyApp } from '../apps/index.js'
import { Topics } from './topics.js'

export async function setUp (app, options) {
  const topics = new Topics()
  const { schema, createContext, subscribers } = await loadReadyApp(options, (room) => topics.listen(room))
  app.all('/graphql', createHandler({ schema, context: ({ raw }) => createContext(raw) }))
  return { publish: (posted) => topics.publish(posted.room, { posted }), subscribers }
}
