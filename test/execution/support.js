import { createService } from 'fastify-graphql-deliver/core'

export const plain = (value) => JSON.parse(JSON.stringify(value))

/** More runs than it takes for a selection to be compiled. */
export const HOT = 70

/** A function from a query to its result, as a client would read it. */
export function asker (options) {
  const service = createService(options)
  return async (query, variables, rest) => plain(await service.resolve({ query, variables, ...rest }))
}

/** Runs `check` on a new plan, and again once the plan is compiled. */
export async function coldAndHot (run, check) {
  check(await run(), 'cold')
  for (let count = 0; count < HOT; count++) await run()
  check(await run(), 'hot')
}
