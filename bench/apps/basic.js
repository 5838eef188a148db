// The plainest application: a sum, a list of books, and messages in rooms.

export const typeDefs = `
  type Query { add(x: Int!, y: Int!): Int!  author(id: ID!): Author  authors: [Author!]! }
  type Author { id: ID!  name: String!  books: [Book!]!  fetchedBooks: [Book!]! }
  type Book { id: ID!  title: String!  year: Int!  inPrint: Boolean! }

  type Subscription { posted(room: ID!): Message! }
  type Message {
    number: Int!  room: ID!  text: String!  sentAt: String!  tags: [String!]!  sender: User!  viewer: String!
  }
  type User { id: ID!  name: String!  online: Boolean!  team: Team! }
  type Team { id: ID!  name: String! }`

export const authors = Array.from({ length: 100 }, (_, author) => ({
  id: String(author),
  name: `Author ${author}`,
  books: Array.from({ length: 10 }, (_, book) => ({
    id: `${author}-${book}`,
    title: `Book ${book} of author ${author}`,
    year: 1950 + (author + book) % 70,
    inPrint: book % 3 !== 0
  }))
}))

export const resolvers = (contextOf) => ({
  Query: {
    add: (_, { x, y }) => x + y,
    author: (_, { id }) => authors[id],
    authors: () => authors
  },
  Author: { fetchedBooks: async (author) => author.books },
  Message: { viewer: (_, __, third) => contextOf(third).user }
})

export const createContext = (request) => ({ user: request.headers['x-user'] })

export const subscription = (personal) => `subscription ($room: ID!) {
  posted(room: $room) {
    number room text sentAt tags sender { id name online team { id name } }${personal ? ' viewer' : ''}
  }
}`

const TEXT = 'the release is out, and the notes are on the board for anyone who has a minute to read them.'

/** A room's nth event. Its members are those that the subscription selects, in that order. */
export const message = (room, number) => ({
  number,
  room,
  text: `Message ${number}: ${TEXT}`,
  sentAt: '2025-01-15T09:30:00.000Z',
  tags: ['release', 'announcement'],
  sender: { id: 'user-1042', name: 'Release bot', online: true, team: { id: 'team-7', name: 'Platform engineering' } }
})

/** What a subscriber must get for a room's nth event. */
export function expected (room, number, user, personal) {
  const posted = message(room, number)
  if (personal) posted.viewer = user
  return posted
}

export const roomName = (index) => `room-${index}`

/** Visits every index below `count` once, far from the last, so that the processor's cache flatters nobody. */
export const scatter = (step, count) => step * 7919 % count
