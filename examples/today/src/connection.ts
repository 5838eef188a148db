import { GraphQLError } from 'graphql'
import type { PageInfo } from './generated/index.js'

interface Connection<Row> {
  edges: Array<{ cursor: string, node: Row }>
  pageInfo: PageInfo
}

/** A page of a Relay connection. The cursor is found before `keep` applies, so it outlives a change to its row. */
export function connection<Row extends { id: string }> (
  rows: Row[],
  { first, after }: { first?: number | null, after?: string | null },
  keep: (row: Row) => boolean = () => true
): Connection<Row> {
  if (first != null && first < 0) throw new GraphQLError(`"first" must not be negative, got ${first}.`)
  const all = rows.map((node) => ({ cursor: Buffer.from(node.id).toString('base64url'), node }))
  const start = all.findIndex(({ cursor }) => cursor === after) + 1
  if (after != null && start === 0) throw new GraphQLError(`"${after}" is not a cursor of this list.`)

  const rest = all.slice(start).filter(({ node }) => keep(node))
  const edges = rest.slice(0, first ?? undefined)
  return {
    edges,
    pageInfo: {
      hasNextPage: edges.length < rest.length,
      hasPreviousPage: rows.slice(0, start).some(keep),
      startCursor: edges.at(0)?.cursor,
      endCursor: edges.at(-1)?.cursor
    }
  }
}
