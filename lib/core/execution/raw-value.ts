import { isEnumType } from 'graphql'
import type { JSONValue } from '../support/types.js'
import { describe } from '../support/wording.js'
import type { Execution } from './execution.js'
import { charsOf, isReady, settled } from './leaf.js'
import type { FieldPlan, Shape } from './plan.js'

export class RawValue {
  readonly #json: JSONValue

  /** @internal */
  constructor (json: JSONValue) {
    this.#json = json
  }

  get json (): JSONValue {
    return this.#json
  }
}

/** Wraps a ready value for a scalar or enum field, or a list of them. It is not converted: only its shape is checked. */
export function rawValue (json: JSONValue): RawValue {
  return new RawValue(json)
}

/** The first part of `value` that does not fit, in words. */
function misfit (run: Execution, shape: Shape, value: unknown): string | undefined {
  if (value === undefined) return 'undefined'
  if (value === null) return shape.nonNull ? 'null' : undefined
  if (shape.kind === 'list' && Array.isArray(value)) {
    run.spend(value.length, 0)
    for (const item of value) {
      const found = misfit(run, shape.item!, item)
      if (found !== undefined) return found
    }
    return undefined
  }
  if (typeof value === 'string') run.spend(0, value.length)
  else if (typeof value === 'object') run.spend(0, charsOf(value, run.chars))
  const fits = shape.kind === 'leaf'
    && (shape.scalar === undefined ? !isEnumType(shape.type) || typeof value === 'string' : isReady(shape.scalar, value))
  return fits ? undefined : describe(value)
}

export function unwrapRaw (run: Execution, field: FieldPlan, shape: Shape, { json }: RawValue): unknown {
  const found = misfit(run, shape, json)
  if (found === undefined) return settled(run, json)
  throw new TypeError(`The raw value of ${field.parentType.name}.${field.name} does not fit its type ${String(field.definition.type)}: found ${found}.`)
}
