// The fast path of `executeSelection`. With a generated function for each hot selection, V8 sees one shape of parent
// and one of result, where the interpreter's loop sees them all. The function handles scalars that need no
// conversion, and hands every other case back to the interpreter in complete.ts.
import { argumentsOf } from './arguments.js'
import type * as complete from './complete.js'
import type { Execution } from './execution.js'
import { CAN_GENERATE, generate, literal } from './generate.js'
import { FieldParams } from './field-params.js'
import type { Path } from './path.js'
import { Pending } from './pending.js'
import type { FieldPlan, Selection, Shape } from './plan.js'

export type SelectionRunner = (run: Execution, source: object, field?: FieldPlan, shape?: Shape, path?: Path) => unknown
type Interpreter
  = Pick<typeof complete, 'abandon' | 'completeField' | 'completeProperty' | 'executeField' | 'failField'>

/** How often a selection runs before it is compiled. */
export const HOT_RUNS = 64
/** A longer function would be too large for the optimiser, and so no faster. */
const MAX_FIELDS = 64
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
  const interpreted = `value = executeField(run, field${at}, source, path)`
  const hold = `if (value instanceof Pending) {
    pending = (pending ?? new Pending(run, field, shape, path)).hold(value)
    value = null
  }`
  const fromResolver = field.source === 'resolver' && !field.plan.bound.native
  if (!fromResolver && !(field.source === 'property' && !field.argumentsMayFail)) return `${interpreted}\n${hold}`

  const args = field.arguments?.length === 0 ? '{}' : `argumentsOf(field${at}, run)`
  const read = fromResolver
    ? `resolve${at}(source, ${args}, new FieldParams(run, field${at}, path))`
    : `source[${literal(field.name)}]`
  const { scalar, nonNull } = field.shape
  const charge = scalar === 'String' || scalar === 'ID' ? 'chars += value.length; ' : ''
  return `field${at}: {
    ${fromResolver ? `if (run.launch !== "sync") { ${interpreted}\n${hold}\nbreak field${at} }` : ''}
    try { value = ${read} } catch (error) { value = failField(run, field${at}, path, error); break field${at} }
    ${scalar === undefined ? '' : `if (${READY[scalar]}) { ${charge}break field${at} }`}
    ${nonNull ? '' : `if (value == null) { value = null; break field${at} }`}
    value = ${fromResolver
      ? `completeField(run, field${at}, path, value)`
      : `completeProperty(run, field${at}, source, path, value)`}
    ${hold}
  }`
}

export function compile (selection: Selection, interpreter: Interpreter): SelectionRunner | undefined {
  const { fields, plan } = selection
  // Only the interpreter knows `@defer` and `@stream`.
  if (selection.defer !== undefined || fields.some(({ stream }) => stream !== undefined)) return undefined
  // In an object literal, a key `__proto__` would set the prototype.
  if (!CAN_GENERATE || fields.length > MAX_FIELDS || fields.some(({ key }) => key === '__proto__')) return undefined

  const source = `
    ${fields.map((_, at) => `const field${at} = fields[${at}], resolve${at} = field${at}.resolve`).join('\n')}
    return function compiledSelection (run, source, field, shape, path) {
      let value, pending, chars = 0
      try {
        ${fields.map((field, at) => `${fieldSource(field, at)}\nconst value${at} = value`).join('\n')}
        run.budget.spend(0, chars)
        value = { ${fields.map(({ key }, at) => `${literal(key)}: value${at}`).join(', ')} }
      } catch (error) {
        return abandon(run, pending, error)
      }
      if (pending === undefined) return value
      pending.value = value
      return pending
    }`
  plan.grow?.(CODE_BYTES * fields.length + 2 * selection.keyChars)
  return generate(source, { ...interpreter, argumentsOf, FieldParams, Pending, fields })
}
