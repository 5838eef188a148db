import { isEnumType } from 'graphql'
import type { JSONValue } from '../support/types.js'
import { describe } from '../support/describe.js'
import { isReady } from '../schema/standard-scalars.js'
import type { Execution } from './execution.js'
import { charsOf, snapshot } from './leaf.js'
import type { FieldPlan, Shape } from './plan.js'

/** A value that is sent as it is. `rawValue()` makes one. */
export class RawValue {
  readonly #json: JSONValue

  /** @internal */
  constructor (json: JSONValue) {
    this.#json = json
  }

  /** The value that was wrapped. */
  get json (): JSONValue {
    return this.#json
  }
}

/**
 * Wraps a value that is already in the form to send, for a scalar or enum field or a list of them. It is not
 * serialised. Only its shape is checked against the field's type, and a mismatch is a field error.
 *
 * @example
 * const resolvers = { Query: { visits: () => rawValue(['2030-01-01T09:00:00+01:00']) } }
 */
export function rawValue (json: JSONValue): RawValue {
  return new RawValue(json)
}

/** Describes the first part of `value` that does not fit `shape`, if any. */
function findMismatch (run: Execution, shape: Shape, value: unknown): string | undefined {
  if (value === undefined) return 'undefined'
  if (value === null) return shape.nonNull ? 'null' : undefined
  if (shape.kind === 'list' && Array.isArray(value)) {
    run.budget.spend(value.length, 0)
    for (const item of value) {
      const found = findMismatch(run, shape.item!, item)
      if (found !== undefined) return found
    }
    return undefined
  }
  if (typeof value === 'string') run.budget.spend(0, value.length)
  else if (typeof value === 'object') run.budget.spend(0, charsOf(value, run.budget.chars))
  if (shape.kind !== 'leaf') return describe(value)
  const fits = shape.scalar === undefined
    ? !isEnumType(shape.type) || typeof value === 'string'
    : isReady(shape.scalar, value)
  return fits ? undefined : describe(value)
}

export function unwrapRaw (run: Execution, field: FieldPlan, shape: Shape, { json }: RawValue): unknown {
  const found = findMismatch(run, shape, json)
  if (found === undefined) return snapshot(run, json)
  const subject = `The raw value of ${field.parentType.name}.${field.name}`
  throw new TypeError(`${subject} does not fit its type ${String(field.definition.type)}: found ${found}.`)
}
