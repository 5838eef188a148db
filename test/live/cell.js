// The smallest application: one number, which `{ value }` reads under the key "value" and `{ cell }` as an object.
import { dependsOn } from 'fastify-graphql-deliver'
import { deferred } from '../support/server.js'
import { startService } from './support.js'

export const CHANGE = [{ key: 'value' }, { type: 'Cell', id: 1 }]

/** `runs` has an entry for each read. A read takes the number first, and then waits for `hold` and calls `check`. */
export function makeCell () {
  const cell = {
    value: 0,
    runs: [],
    gate: undefined,
    check: undefined,
    /** Makes the reads that start from here on wait, until the returned function is called. */
    hold () {
      const gate = cell.gate = deferred()
      return () => {
        if (cell.gate === gate) cell.gate = undefined
        gate.resolve()
      }
    }
  }

  async function read (params) {
    const { value } = cell
    cell.runs.push({ at: performance.now(), signal: params.signal })
    await cell.gate
    cell.check?.(params)
    return value
  }

  cell.resolvers = {
    Query: {
      // In a `GraphQLSchema` a resolver gets the context and `info`, and otherwise `FieldParams`.
      value (_parent, _args, params, info) {
        dependsOn(info ?? params, 'value')
        return read(params)
      },
      cell: async (_parent, _args, params) => ({ id: 1, value: await read(params) }),
      me: (_parent, _args, { state }) => state.user?.name
    },
    Cell: { text: (_cell, { size }) => 'x'.repeat(size) },
    Mutation: { write: () => ++cell.value }
  }
  return cell
}

/** `startService` over a cell. `write(value)` changes the number and invalidates it, and lets no time pass. */
export function startCell (t, options) {
  const cell = makeCell()
  const app = startService(t, { resolvers: cell.resolvers, ...options })
  async function write (value) {
    cell.value = value
    await app.service.invalidate(CHANGE)
    await app.advance(0)
  }
  return { ...app, cell, write }
}
