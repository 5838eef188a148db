import websocket from '@fastify/websocket'
import { makeHandler } from 'graphql-ws/use/@fastify/websocket'
import { contextOf } from '../app.js'
import { peerSchema } from './peer-schema.js'
import { Topics } from './topics.js'

export async function setUp (app) {
  const topics = new Topics()
  const { schema, subscribers } = peerSchema((room) => topics.listen(room))
  await app.register(websocket)
  app.get('/graphql', { websocket: true }, makeHandler({ schema, context: ({ extra }) => contextOf(extra.request) }))
  return { publish: (posted) => topics.publish(posted.room, { posted }), subscribers }
}
