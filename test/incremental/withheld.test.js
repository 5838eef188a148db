import { GraphQLError } from 'graphql'
import t from 'tap'
import { startServer } from '../support/server.js'

const errors = [new GraphQLError('Denied')]
const ENDINGS = {
  'makes the data null': [{ data: null, errors }, { data: null, errors: [{ message: 'Denied' }] }],
  'takes the data away': [{ data: undefined, errors }, { errors: [{ message: 'Denied' }] }],
  'sets hasNext to false': [{ hasNext: false }, { data: { open: 1, numbers: [1] } }]
}

for (const format of ['v0.1', 'v0.2']) {
  for (const [name, [changes, expected]] of Object.entries(ENDINGS)) {
    await t.test(`in ${format}, nothing follows or is announced once middleware ${name}`, async (t) => {
      let closed = false
      async function * numbers () {
        try {
          yield* [1, 2]
        } finally {
          closed = true
        }
      }
      const server = await startServer(t, {
        schema: 'type Query { open: Int  secret: Int  numbers: [Int] }',
        query: { open: 1, secret: 2, numbers },
        incrementalDelivery: { format },
        middleware: [async (_operation, next) => ({ ...await next(), ...changes })]
      })
      const response = await fetch(server.url, {
        method: 'POST',
        headers: { 'content-type': 'application/json', accept: 'multipart/mixed' },
        body: JSON.stringify({ query: '{ open numbers @stream(initialCount: 1) ... @defer { secret } }' })
      })
      const parts = (await response.text()).split('\r\n').filter((line) => line.startsWith('{'))
      t.strictSame(parts.map((part) => JSON.parse(part)), [expected])
      t.ok(closed, 'the streamed list is closed')
    })
  }
}
