export const deliverTo = (service) => (posted) =>
  service.deliver({ field: 'posted', filter: { arguments: { room: posted.room } }, subscriptionObject: { posted } })

/** The service options for a Redis on this port: none without one. */
export async function connectBroker (port) {
  if (port === undefined) return {}
  const [{ Redis }, { redisBroker }] = await Promise.all([import('ioredis'), import('../../dist/redis/index.js')])
  return { broker: redisBroker({ client: new Redis({ host: '127.0.0.1', port }) }) }
}
