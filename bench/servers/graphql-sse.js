import { createHandler } from 'graphql-sse/lib/use/fastify'
import { contextOf } from '../app.js'
import { peerSchema } from './peer-schema.js'
import { Topics } from './topics.js'

export function setUp (app) {
  const topics = new Topics()
  const { schema, subscribers } = peerSchema((room) => topics.listen(room))
  app.all('/graphql', createHandler({ schema, context: ({ raw }) => contextOf(raw) }))
  return { publish: (posted) => topics.publish(posted.room, { posted }), subscribers }
}
