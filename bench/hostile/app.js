// A schema with a cycle through a list, as most real ones have.
export const SCALARS = 20

export const typeDefs = `
  type Query { hello: String!  viewer: User!  user(id: ID!): User  echo(value: JSON): Boolean }
  scalar JSON
  type User {
    id: ID!  name: String!  manager: User!  friends: [User!]!
    ${Array.from({ length: SCALARS }, (_, index) => `detail${index}: String`).join('  ')}
  }`

const users = Array.from({ length: 50 }, (_, id) => ({ id: String(id), name: `User ${id}` }))
for (const [id, user] of users.entries()) {
  user.manager = users[(id + 1) % users.length]
  user.friends = Array.from({ length: 10 }, (_, step) => users[(id + step + 1) % users.length])
  for (let index = 0; index < SCALARS; index++) user[`detail${index}`] = `Detail ${index} of user ${id}`
}

export const root = { hello: 'world', viewer: users[0], user: ({ id }) => users[id], echo: true }
