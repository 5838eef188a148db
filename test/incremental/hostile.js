// Documents that use `@defer` and `@stream` to cost the server far more than they cost their sender.
import { times } from '../document/hostile.js'

const below = (field, depth, inner) => `{ viewer { ${times(depth, `${field} {`)} ${inner} ${times(depth, '}')} } }`
const inside = (depth, inner) => `${times(depth, '... @defer {')} ${inner} ${times(depth, '}')}`
const long = 'x'.repeat(900_000)

/** By title, a function that makes the request, and the limit that it passes or `'data'`. For `hostileService`. */
export const hostileIncremental = {
  '1,000 @defers of one field': [() => ({ query: `{ ${times(1000, '... @defer { hello }')} }` }), 'data'],
  'one more, which is a @stream': [
    () => ({ query: `{ ${times(1000, '... @defer { hello }')} viewer { friends @stream { id } } }` }), 'fields'
  ],
  '1,000 @defers that share an object and not its fields': [
    () => ({ query: `{ ${times(1000, (n) => `... @defer { viewer { a${n}: id } }`)} }` }), 'data'
  ],
  '1,000 deferred spreads of a fragment with 4,000 fields': [
    () => ({ query: `{ ${times(1000, '...F @defer')} } fragment F on Query { ${times(4000, 'hello')} }` }), 'fields'
  ],
  '500 @defers below 500 others': [
    () => ({ query: `{ ${inside(500, times(500, '... @defer { hello }'))} }` }), 'data'
  ],
  '1,000 @defers on each object of a cyclic list': [
    () => ({ query: below('friends', 20, times(1000, '... @defer { id }')) }), 'resultValues'
  ],
  'a cyclic list that is deferred at each level': [
    () => ({ query: `{ viewer { ${times(20, '... @defer { friends {')} id ${times(40, '}')} } }` }), 'resultValues'
  ],
  'a cyclic list of promises that is streamed at each level': [
    () => ({ query: below('later @stream', 20, 'id') }), 'resultValues'
  ],
  '999 @defers that one error fails': [
    () => ({
      query: `${below('friends', 2, times(999, '...F @defer'))}
        fragment F on User { friends @stream(initialCount: -1) { id } }`
    }),
    'resultValues'
  ],
  'a long label on each object': [
    () => ({ query: below('friends', 4, `... @defer(label: "${long}") { id }`) }), 'resultValues'
  ],
  '@defers below a long alias': [
    () => ({ query: `{ ${long}: viewer { friends { friends { friends { ... @defer { id } } } } } }` }), 'resultValues'
  ]
}
