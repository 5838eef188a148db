// The entry `fastify-graphql-deliver/nestjs`. A name that is released here stays for good.
export type { DeliverDriverConfig } from './config.js'
export { DeliverDriver } from './driver.js'
