// The application that the tests of OpenTelemetry and of Sentry both trace.
import { setImmediate as nextTurn } from 'node:timers/promises'

export const TICKED = 'subscription Ticks { ticked { title } }'

/** The plugin's options. `inSpan(name, work)` is how a resolver starts a span of its own. */
export function tracedOptions (inSpan) {
  return {
    schema: `
      type Book { title: String  author: String }
      type Query { book(id: ID, pin: Int): Book  broken: String  rejected: String  returned: String }
      type Subscription { ticked: Book }`,
    resolvers: {
      Query: {
        async book () {
          await nextTurn()
          return inSpan('database', async () => ({ title: 'Emma' }))
        },
        broken () { throw new RangeError('Out of order') },
        rejected: () => Promise.reject(new RangeError('Out of order')),
        returned: () => new RangeError('Out of order')
      },
      Book: { author: () => 'Austen' },
      Subscription: { ticked: () => inSpan('database', () => ({ title: 'Emma' })) }
    }
  }
}

/** Each span as the names from its root down to it. A span is `{ name, id, parentId }`. */
export function lineages (spans) {
  const byId = new Map(spans.map((span) => [span.id, span]))
  const lineage = ({ name, parentId }) => byId.has(parentId) ? `${lineage(byId.get(parentId))} > ${name}` : name
  return spans.map(lineage).sort()
}
