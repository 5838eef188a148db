// Stands in for a database. It prints each query, so that you can see how few an event needs.
export type Role = 'member' | 'moderator'

export interface User { id: string, name: string, role: Role }
export interface Post { id: string, text: string, authorId: string, spamScore: number }
export interface Follow { followerId: string, authorId: string }

const users: User[] = [
  { id: 'ada', name: 'Ada', role: 'moderator' },
  { id: 'ben', name: 'Ben', role: 'member' },
  { id: 'cam', name: 'Cam', role: 'member' }
]
const follows: Follow[] = [{ followerId: 'cam', authorId: 'ben' }]
const posts: Post[] = []

async function query<Rows> (description: string, run: () => Rows): Promise<Rows> {
  console.log(`db: ${description}`)
  return run()
}

export const db = {
  /** The example has no passwords: a token is a user's ID. */
  userByToken: (token: string | undefined) => users.find(({ id }) => id === token),

  usersByIds: (ids: readonly string[]) =>
    query(`select ${ids.length} from users`, () => ids.map((id) => users.find((user) => user.id === id)!)),

  followsExist: (keys: readonly Follow[]) =>
    query(`select ${keys.length} from follows`, () => keys.map((key) =>
      follows.some(({ followerId, authorId }) => followerId === key.followerId && authorId === key.authorId))),

  allPosts: () => query('select all from posts', () => posts),

  insertPost: (authorId: string, text: string) => query('insert into posts', () => {
    const post = { id: String(posts.length + 1), text, authorId, spamScore: /https?:/.test(text) ? 90 : 5 }
    posts.push(post)
    return post
  })
}
