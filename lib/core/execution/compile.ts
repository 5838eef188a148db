// The fast path of `executeSelection`. A function of its own for each hot selection lets the engine see one shape of
// parent and one of result, where the plain loop sees all. It handles ready scalars itself, and hands every other
// case back to the plain path.
import { argumentsOf } from './arguments.js'
import type * as plain from './complete.js'
import type { Execution } from './execution.js'
import { CAN_GENERATE, generate, literal } from './generate.js'
import { FieldParams } from './params.js'
import type { Path } from './path.js'
import { Pending } from './pending.js'
import type { FieldPlan, Selection, Shape } from './plan.js'

export type SelectionRunner = (run: Execution, source: object, field?: FieldPlan, shape?: Shape, path?: Path) => unknown
type PlainPath = Pick<typeof plain, 'abandon' | 'completeField' | 'completeProperty' | 'executeField' | 'failField'>

/** How often a selection runs before it is compiled. */
export const HOT_RUNS = 64
/** A longer function would be too large for the optimiser, and so no faster. */
const MOST_FIELDS = 64
const CODE_BYTES = 1500

/** Whether `value` is ready, as `isReady` tests it. */
const READY: Readonly<Record<string, string>> = {
  String: 'typeof value === "string"',
  ID: 'typeof value === "string"',
  Int: 'typeof value === "number" && (value | 0) === value',
  Float: 'typeof value === "number" && value - value === 0',
  Boolean: 'typeof value === "boolean"'
}

/** Statements that leave the field's completed value in `value`. */
function fieldSource (field: FieldPlan, at: number): string {
  if (field.source === 'typename') return `value = field${at}.parentType.name`
  const plainly = `value = executeField(run, field${at}, source, path)`
  const hold = 'if (value instanceof Pending) { pending = (pending ?? new Pending(run, field, shape, path)).hold(value); value = null }'
  const fromResolver = field.source === 'resolver' && !field.plan.bound.native
  if (!fromResolver && !(field.source === 'property' && !field.argumentsMayFail)) return `${plainly}\n${hold}`

  const args = field.arguments?.length === 0 ? '{}' : `argumentsOf(field${at}, run)`
  const read = fromResolver ? `resolve${at}(source, ${args}, new FieldParams(run, field${at}, path))` : `source[${literal(field.name)}]`
  const { scalar, nonNull } = field.shape
  const charge = scalar === 'String' || scalar === 'ID' ? 'chars += value.length; ' : ''
  return `field${at}: {
    ${fromResolver ? `if (run.launch !== "sync") { ${plainly}\n${hold}\nbreak field${at} }` : ''}
    try { value = ${read} } catch (error) { value = failField(run, field${at}, path, error); break field${at} }
    ${scalar === undefined ? '' : `if (${READY[scalar]}) { ${charge}break field${at} }`}
    ${nonNull ? '' : `if (value == null) { value = null; break field${at} }`}
    value = ${fromResolver ? `completeField(run, field${at}, path, value)` : `completeProperty(run, field${at}, source, path, value)`}
    ${hold}
  }`
}

export function compile (selection: Selection, plainPath: PlainPath): SelectionRunner | undefined {
  const { fields, plan } = selection
  // In an object literal, a key `__proto__` would set the prototype.
  if (!CAN_GENERATE || fields.length > MOST_FIELDS || fields.some(({ key }) => key === '__proto__')) return undefined

  const source = `
    ${fields.map((_, at) => `const field${at} = fields[${at}], resolve${at} = field${at}.resolve`).join('\n')}
    return function compiledSelection (run, source, field, shape, path) {
      let value, pending, chars = 0
      try {
        ${fields.map((field, at) => `${fieldSource(field, at)}\nconst value${at} = value`).join('\n')}
        run.spend(0, chars)
        value = { ${fields.map(({ key }, at) => `${literal(key)}: value${at}`).join(', ')} }
      } catch (error) {
        return abandon(run, pending, error)
      }
      if (pending === undefined) return value
      pending.value = value
      return pending
    }`
  plan.grow?.(CODE_BYTES * fields.length + 2 * selection.keyChars)
  return generate(source, { ...plainPath, argumentsOf, FieldParams, Pending, fields })
}
