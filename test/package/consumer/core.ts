import { createService, dependsOn, gql, rawValue, type Result } from 'fastify-graphql-deliver/core'
import { expectType } from './expect.js'

declare module 'fastify-graphql-deliver/core' {
  interface RequestState { tenant: number }
  interface Loaders { age (id: string): Promise<number> }
}

export const service = createService({
  schema: gql`type Query { me: String }`,
  liveQueries: { share: true },
  resolvers: {
    Query: {
      me (_, _args, params) {
        const { state, loaders } = params
        dependsOn(params, `user:${state.user}`)
        expectType<number>()(state.tenant)
        // These two are declared through the main entry.
        expectType<string>()(state.user)
        expectType<Promise<string>>()(loaders.name(state.user))
        return rawValue('ada')
      }
    }
  }
})

export const result = await service.resolve({ query: '{ me }', state: { user: 'ada', tenant: 1 } })
expectType<Result>()(result)
export const { data } = result
export const operation = service.findOperationDefinition('{ me }')
