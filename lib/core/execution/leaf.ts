import { type GraphQLLeafType, isEnumType } from 'graphql'
import { inspect, SERIALIZE, serializeLeaf } from '../support/compat.js'
import { copyData } from '../support/data.js'
import { isGraphQLError, markUnexpected } from '../support/errors.js'
import { isReady } from '../schema/standard-scalars.js'
import type { Execution } from './execution.js'
import type { Shape } from './plan.js'

/** About how many characters a custom scalar's JSON takes. It stops counting at `most`, so a cycle ends too. */
export function charsOf (json: object, most: number): number {
  let chars = 0
  const seen = new Set<object>([json])
  for (const container of seen) {
    if (ArrayBuffer.isView(container)) chars += 4 * container.byteLength
    else if (Array.isArray(container)) container.forEach((item) => count('', item))
    else for (const key of Object.keys(container)) count(key, (container as Record<string, unknown>)[key])
    if (chars > most) break
  }
  return chars

  function count (key: string, item: unknown): void {
    chars += key.length + (typeof item === 'string' ? item.length : 0) + 4
    if (typeof item === 'object' && item !== null) seen.add(item)
  }
}

/** The specification's "CoerceResult". */
export function completeLeaf (run: Execution, shape: Shape, value: unknown): unknown {
  let json = value
  if (!isReady(shape.scalar, value)) {
    try {
      json = serializeLeaf(shape.type as GraphQLLeafType, value)
    } catch (error) {
      // graphql-js's message prints the value, and an object may hold what the client did not ask for.
      const printsObject = typeof value === 'object' && (shape.scalar !== undefined || isEnumType(shape.type))
      throw printsObject && isGraphQLError(error) ? markUnexpected(error) : error
    }
    if (json instanceof Date) json = json.toJSON()
    if (json == null) {
      const call = `${shape.type.name}.${SERIALIZE}(${inspect(value)})`
      throw new Error(`Expected \`${call}\` to return non-nullable value, returned: ${String(json)}`)
    }
  }
  if (typeof json === 'string') run.budget.spend(0, json.length)
  else if (typeof json === 'object') run.budget.spend(0, charsOf(json!, run.budget.chars))
  return snapshot(run, json)
}

/** Copies a scalar's object in an event or a live query: the result may wait, and the application may change it. */
export function snapshot (run: Execution, json: unknown): unknown {
  if (typeof json !== 'object' || !run.operation.runsAgain || run.isNotification) return json
  run.hasObjectLeaves = true
  return copyData(json)
}
