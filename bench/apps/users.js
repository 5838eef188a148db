// Who is signed in, and the check of rights that nearly every application makes on the way to a result.

/** The user of an `x-user` header such as "user-7". Every tenth is a moderator. */
export function userOf (name) {
  if (name === undefined) return null
  const id = Number(name.slice('user-'.length))
  return { id, name, role: id % 10 === 0 ? 'moderator' : 'member' }
}

const READERS = new Set(['member', 'moderator'])

export function checkRights (context) {
  if (!context.user) throw new Error('Sign in first')
  if (!READERS.has(context.user.role)) throw new Error('Your role may not read this')
}
