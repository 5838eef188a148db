import { channel, tracingChannel } from 'node:diagnostics_channel'

const NAME = 'fastify-graphql-deliver'

// Each use asks `hasSubscribers` first, so that no message is built while nobody listens.
export const operationChannel = tracingChannel(`${NAME}:operation`)
export const deliverChannel = tracingChannel(`${NAME}:deliver`)
export const subscriptionStartChannel = channel(`${NAME}:subscription:start`)
export const subscriptionEndChannel = channel(`${NAME}:subscription:end`)

/** Node has had this getter since 20.13; its type declarations for 20 lack it. */
export function isTraced (traced: object): boolean {
  return (traced as { hasSubscribers: boolean }).hasSubscribers
}
