// The application that every server runs, and the answers that the load expects of it.

export const typeDefs = `
  type Query { add(x: Int!, y: Int!): Int!  author(id: ID!): Author  authors: [Author!]! }
  type Author { id: ID!  name: String!  books: [Book!]!  fetchedBooks: [Book!]! }
  type Book { id: ID!  title: String!  year: Int!  inPrint: Boolean! }

  type Subscription { posted(room: ID!): Message! }
  type Message { number: Int!  room: ID!  text: String!  sentAt: String!  tags: [String!]!  sender: User!  viewer: String! }
  type User { id: ID!  name: String!  online: Boolean!  team: Team! }
  type Team { id: ID!  name: String! }`

const authors = Array.from({ length: 100 }, (_, author) => ({
  id: String(author),
  name: `Author ${author}`,
  books: Array.from({ length: 10 }, (_, book) => ({
    id: `${author}-${book}`,
    title: `Book ${book} of author ${author}`,
    year: 1950 + (author + book) % 70,
    inPrint: book % 3 !== 0
  }))
}))

/** All but the subscription's source, which each server has its own way to give. */
export const resolvers = {
  Query: {
    add: (_, { x, y }) => x + y,
    author: (_, { id }) => authors[id],
    authors: () => authors
  },
  Author: { fetchedBooks: async (author) => author.books },
  Message: { viewer: (_, __, context) => context.user }
}

export const contextOf = (request) => ({ user: request.headers['x-user'] })

/** For each kind of query: its nth request, and the data of a request's answer. */
export const queries = {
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

export const subscription = (personal) => `subscription ($room: ID!) {
  posted(room: $room) { number room text sentAt tags sender { id name online team { id name } }${personal ? ' viewer' : ''} }
}`

/** A room's nth event. Its members are those that the subscription selects, in that order. */
export const message = (room, number) => ({
  number,
  room,
  text: `Message ${number}: the release is out, and the notes are on the board for anyone who has a minute to read them.`,
  sentAt: '2025-01-15T09:30:00.000Z',
  tags: ['release', 'announcement'],
  sender: { id: 'user-1042', name: 'Release bot', online: true, team: { id: 'team-7', name: 'Platform engineering' } }
})

export const roomName = (index) => `room-${index}`

/** Visits every index below `count` once, far from the last, so that the processor's cache flatters nobody. */
export const scatter = (step, count) => step * 7919 % count
