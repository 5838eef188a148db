// Live queries whose results hold objects of the application's, as those of a JSON scalar do.
import t from 'tap'
import { startService } from './support.js'

const schema = 'scalar Any  type Query { value: Any }'
const query = 'query @live { value }'

t.test('a change inside a Map is a new result', async (t) => {
  let count = 0
  const { service, settle, invalidate } = startService(t, { schema, query: { value: () => new Map([['n', count++]]) } })
  const seen = []
  await service.subscribe({ query, callback: ({ data }) => seen.push(data.value.get('n')) })
  await settle()
  await invalidate({ type: 'Query' })
  t.strictSame(seen, [0, 1])
})

t.test('with share, a function in a result never reads another subscriber\'s state', async (t) => {
  const value = (_args, { state }) => ({ who: () => state.user })
  const { service, settle } = startService(t, { schema, query: { value }, live: { share: true } })
  const users = ['ann', 'bob', 'cat']
  const values = new Map()
  for (const user of users) {
    service.subscribe({ query, state: { user }, callback: ({ data }) => values.set(user, data.value) })
  }
  await settle()
  t.strictSame(users.map((user) => values.get(user).who()), users)
})
