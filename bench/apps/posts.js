// Messages whose author, and whether the subscriber likes them, come from PostgreSQL through DataLoaders.
// Every event checks the subscriber's rights.
import DataLoader from 'dataloader'
import pg from 'pg'
import { message } from './basic.js'
import { checkRights, userOf } from './users.js'

const USERS = 5000
const POSTS = 60

/** Every third user likes each post. */
export const seed = `
  CREATE TABLE users (id int PRIMARY KEY, name text NOT NULL);
  CREATE TABLE likes (post_id int, user_id int, PRIMARY KEY (post_id, user_id));
  INSERT INTO users SELECT id, 'Member ' || id FROM generate_series(0, ${USERS - 1}) id;
  INSERT INTO likes SELECT post, id FROM generate_series(0, ${POSTS - 1}) post, users WHERE (post + id) % 3 = 0;
  ANALYZE`

const postIdOf = ({ number }) => number % POSTS
const authorIdOf = ({ number }) => number * 7 % USERS

export const typeDefs = `
  type Query { ready: Boolean }
  type Subscription { posted(room: ID!): Message! }
  type Message { number: Int!  text: String!  author: User!  liked: Boolean! }
  type User { id: ID!  name: String! }`

export const subscription = () =>
  'subscription ($room: ID!) { posted(room: $room) { number text author { id name } liked } }'

export function expected (room, number, user) {
  const posted = message(room, number)
  const author = { id: String(authorIdOf(posted)), name: `Member ${authorIdOf(posted)}` }
  return { number, text: posted.text, author, liked: (postIdOf(posted) + userOf(user).id) % 3 === 0 }
}

let pool
let renewal
let queries = 0

export function connect ({ postgres, renewLoaders }) {
  pool = new pg.Pool(postgres)
  renewal = renewLoaders
}

export const databaseQueries = () => queries

async function select (text, values) {
  queries++
  return (await pool.query(text, values)).rows
}

async function findUsers (ids) {
  const rows = await select('SELECT id, name FROM users WHERE id = ANY ($1)', [ids])
  const byId = new Map(rows.map((row) => [row.id, row]))
  return ids.map((id) => byId.get(id))
}

const likeKey = ({ postId, userId }) => `${postId}:${userId}`

async function findLikes (keys) {
  const rows = await select(
    `SELECT post_id AS "postId", user_id AS "userId"
     FROM likes JOIN unnest($1::int[], $2::int[]) AS asked (post_id, user_id) USING (post_id, user_id)`,
    [keys.map(({ postId }) => postId), keys.map(({ userId }) => userId)]
  )
  const found = new Set(rows.map(likeKey))
  return keys.map((key) => found.has(likeKey(key)))
}

export const createLoaders = () => ({
  users: new DataLoader(findUsers),
  likes: new DataLoader(findLikes, { cacheKeyFn: likeKey })
})

export const createContext = (request) => ({ user: userOf(request.headers['x-user']), loaders: createLoaders() })

const loadersByEvent = new WeakMap()

// A subscription's context outlives its events, so a server without `eventState` needs new loaders put there.
// DataLoader's README advises against one instance for several users, and Envelop's docs advise new ones for each
// event, so 'for each subscriber' is the usual way. 'for each event' shares them by hand.
const renewals = {
  'for each subscriber': createLoaders,
  'for each event' (event) {
    if (!loadersByEvent.has(event)) loadersByEvent.set(event, createLoaders())
    return loadersByEvent.get(event)
  }
}

function resolvePosted (event, _, context) {
  checkRights(context)
  if (renewal) context.loaders = renewals[renewal](event)
  return event.posted
}

export const resolvers = () => ({
  Message: {
    author: (posted, _, { loaders }) => loaders.users.load(authorIdOf(posted)),
    liked: (posted, _, { loaders, user }) => loaders.likes.load({ postId: postIdOf(posted), userId: user.id })
  },
  Subscription: { posted: { resolve: resolvePosted } }
})

/** Mercurius has loaders of its own, which replace these fields' resolvers and keep no cache in a subscription. */
export const mercuriusLoaders = {
  Message: {
    author: (calls) => findUsers(calls.map(({ obj }) => authorIdOf(obj))),
    liked: (calls, { user }) => findLikes(calls.map(({ obj }) => ({ postId: postIdOf(obj), userId: user.id })))
  }
}
