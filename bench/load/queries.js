import { makeExecutableSchema } from '@graphql-tools/schema'
import { graphql } from 'graphql'
import { authors } from '../apps/basic.js'
import * as feed from '../apps/feed.js'

export const USER = 'user-0'

// graphql-js gives the right answer. The round trip through JSON leaves plain objects, as the floor would have them.
const feedResult = JSON.parse(JSON.stringify(await graphql({
  schema: makeExecutableSchema({ typeDefs: feed.typeDefs, resolvers: feed.resolvers((context) => context) }),
  source: feed.request.query,
  variableValues: feed.request.variables,
  contextValue: feed.createContext({ headers: { 'x-user': USER } })
})))
if (feedResult.errors) throw new Error(`The feed's query fails: ${feedResult.errors[0].message}`)

/** For each kind of query: its nth request, and the data of a request's answer. */
export const queries = {
  feed: { request: () => feed.request, data: () => feedResult.data, constant: true },
  add: {
    request: (n) => ({ query: 'query ($x: Int!) { add(x: $x, y: 2) }', variables: { x: n } }),
    data: ({ variables }) => ({ add: variables.x + 2 })
  },
  list: {
    request: () => ({ query: '{ authors { id name books { id title year inPrint } } }' }),
    data: () => ({ authors }),
    constant: true
  },
  'list-async': {
    request: () => ({ query: '{ authors { id name books: fetchedBooks { id title year inPrint } } }' }),
    data: () => ({ authors }),
    constant: true
  },
  'new-document': {
    request: (n) => ({ query: `query Q${n} { add(x: ${n}, y: 2) author(id: 7) { id name } }`, operationName: `Q${n}` }),
    data: ({ operationName }) => ({ add: Number(operationName.slice(1)) + 2, author: { id: '7', name: 'Author 7' } })
  }
}
