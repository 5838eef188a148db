import websocket from '@fastify/websocket'
import { makeHandler } from 'graphql-ws/use/@fastify/websocket'
import { loadReadyApp } from '../apps/index.js'
import { Topics } from './topics.js'

export async function setUp (app, options) {
  const topics = new Topics()
  const { schema, createContext, subscribers } = await loadReadyApp(options, (room) => topics.listen(room))
  await app.register(websocket)
  const handler = makeHandler({ schema, context: ({ extra }) => createContext(extra.request) })
  app.get('/graphql', { websocket: true }, handler)
  return { publish: (posted) => topics.publish(posted.room, { posted }), subscribers }
}
