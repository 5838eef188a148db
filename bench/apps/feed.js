// A social feed, with a resolver on most fields. Its query calls 112 async resolvers, which wait for no I/O.

export const typeDefs = `
  type Query { viewer: User!  feed(first: Int!, after: String, order: Order = NEWEST): FeedConnection! }
  enum Order { NEWEST  OLDEST }
  enum Visibility { PUBLIC  FRIENDS }
  type FeedConnection { edges: [FeedEdge!]!  pageInfo: PageInfo! }
  type FeedEdge { cursor: String!  node: FeedItem! }
  type PageInfo { hasNextPage: Boolean!  endCursor: String }
  union FeedItem = Post | Photo
  type Post {
    id: ID!  title: String!  excerpt(length: Int!): String!  visibility: Visibility!  createdAt: String!
    likeCount: Int!  likedByViewer: Boolean!  author: User!  comments(first: Int!): [Comment!]!
  }
  type Photo {
    id: ID!  caption: String  url(width: Int!): String!  visibility: Visibility!  likedByViewer: Boolean!  author: User!
  }
  type Comment { id: ID!  text: String!  author: User! }
  type User { id: ID!  name: String!  avatar(size: Int!): String!  isViewer: Boolean! }`

export const request = {
  query: `
    query Feed($first: Int!, $size: Int!) {
      viewer { ...Byline }
      feed(first: $first, order: NEWEST) {
        edges { cursor node { __typename ...PostCard ...PhotoCard } }
        pageInfo { hasNextPage endCursor }
      }
    }
    fragment PostCard on Post {
      id title excerpt(length: 80) visibility createdAt likeCount likedByViewer
      author { ...Byline }
      comments(first: 2) { id text author { ...Byline } }
    }
    fragment PhotoCard on Photo { id caption url(width: 640) visibility likedByViewer author { ...Byline } }
    fragment Byline on User { __typename id name avatar(size: $size) isViewer }`,
  operationName: 'Feed',
  variables: { first: 30, size: 48 }
}

const USERS = 25
const userId = (index) => `user-${index % USERS}`

const users = new Map(Array.from({ length: USERS }, (_, index) => [
  userId(index),
  { id: userId(index), firstName: 'Member', lastName: `Number ${index}` }
]))

const items = Array.from({ length: 100 }, (_, index) => ({
  key: index,
  kind: index % 3 === 2 ? 'Photo' : 'Post',
  title: `Notes from week ${index}`,
  caption: index % 2 === 0 ? `The view from floor ${index}` : null,
  body: `Week ${index} went to the new search page. `.repeat(6),
  isPublic: index % 4 !== 0,
  createdAt: `2025-01-${10 + index % 20}T09:30:00.000Z`,
  authorId: userId(index),
  likedBy: new Set(Array.from({ length: index % 9 }, (_, step) => userId(index + step * 3))),
  comments: Array.from({ length: 4 }, (_, step) => ({
    key: index * 10 + step,
    text: `Comment ${step} on week ${index}`,
    authorId: userId(index + step + 1)
  }))
}))

const db = { users, items }

export const createContext = (request) => ({ db, user: request.headers['x-user'] })

export function resolvers (contextOf) {
  const author = async (row, _, third) => contextOf(third).db.users.get(row.authorId)
  const visibility = (item) => item.isPublic ? 'PUBLIC' : 'FRIENDS'
  const likedByViewer = (item, _, third) => item.likedBy.has(contextOf(third).user)
  return {
    Query: {
      async viewer (_, __, third) {
        const { db, user } = contextOf(third)
        return db.users.get(user)
      },
      async feed (_, { first, after, order }, third) {
        const { items } = contextOf(third).db
        const sorted = order === 'NEWEST' ? items : items.toReversed()
        const start = sorted.findIndex((item) => `cursor:${item.key}` === after) + 1
        return { rows: sorted.slice(start, start + first), more: start + first < sorted.length }
      }
    },
    FeedConnection: { edges: (page) => page.rows, pageInfo: (page) => page },
    FeedEdge: { cursor: (item) => `cursor:${item.key}`, node: (item) => item },
    PageInfo: {
      hasNextPage: (page) => page.more,
      endCursor: ({ rows }) => rows.length > 0 ? `cursor:${rows.at(-1).key}` : null
    },
    FeedItem: { __resolveType: (item) => item.kind },
    Post: {
      id: (post) => `post:${post.key}`,
      excerpt: (post, { length }) => post.body.slice(0, length),
      visibility,
      likeCount: async (post) => post.likedBy.size,
      likedByViewer,
      author,
      comments: async (post, { first }) => post.comments.slice(0, first)
    },
    Photo: {
      id: (photo) => `photo:${photo.key}`,
      url: (photo, { width }) => `/photos/${photo.key}.jpg?w=${width}`,
      visibility,
      likedByViewer,
      author
    },
    Comment: { id: (comment) => `comment:${comment.key}`, author },
    User: {
      name: (user) => `${user.firstName} ${user.lastName}`,
      avatar: (user, { size }) => `/avatars/${user.id}.png?s=${size}`,
      isViewer: (user, _, third) => user.id === contextOf(third).user
    }
  }
}
