// Compiles a selection that has run often into a function of its own: the fast path of `executeSelection`.
//
// The interpreter in complete.ts runs every selection through one loop. V8 therefore sees parents and results of all
// shapes at the same lines, and can optimise for none. A generated function sees one shape of parent and one of result,
// so its property reads are direct, its result is one object literal, and small resolvers are inlined into it.
//
// The function does only the common work: it reads a property or calls a resolver, and takes a scalar that needs no
// conversion. It hands everything else (promises, objects, lists, errors) back to the interpreter, so each rule of
// execution is written once. For a property `id: ID!`, the code is roughly:
//
//   value = parent["id"]
//   if (typeof value !== "string") value = completeProperty(run, field0, parent, path, value)
import { enumNamesOf, INFO_HAS_HELPERS } from '../support/compat.js'
import { argumentsOf } from './arguments.js'
import { abandon, completeField, completeProperty, executeField, failField, interpretSelection } from './complete.js'
import type { Execution } from './execution.js'
import { FieldParams, ResolveInfo, withHelpers } from './field-params.js'
import { CAN_GENERATE, generate, literal } from './generate.js'
import { membersCode } from './info-members.js'
import type { Path } from './path.js'
import { Pending } from './pending.js'
import type { FieldPlan, Selection, Shape } from './plan.js'

export type SelectionRunner = (run: Execution, parent: object, field?: FieldPlan, shape?: Shape, path?: Path) => unknown

/** How often a selection runs before it is compiled. */
export const HOT_RUNS = 64
/** A longer function would be too large for the optimiser, and so no faster. */
const MAX_FIELDS = 64
/** Estimates of the heap that the compiled code takes, for each field and for each argument. */
const CODE_BYTES = 1500
const ARGUMENT_CODE_BYTES = 200

/** For each standard scalar, the test that `value` needs no conversion. These must agree with `isReady`. */
const READY: Readonly<Record<string, string>> = {
  String: 'typeof value === "string"',
  ID: 'typeof value === "string"',
  Int: 'typeof value === "number" && (value | 0) === value',
  Float: 'typeof value === "number" && value - value === 0',
  Boolean: 'typeof value === "boolean"'
}

const HOLD_IF_PENDING = `if (value instanceof Pending) {
  pending = (pending ?? new Pending(run, field, shape, path)).hold(value)
  value = null
}`

/** An expression for what `argumentsOf` gives. A variable that is null or missing is left to that function. */
function argumentsCode (field: FieldPlan, at: number): string {
  const general = `argumentsOf(field${at}, run)`
  const planned = field.arguments
  const names = planned?.flatMap(({ variable }) => variable ?? []) ?? []
  if (planned === undefined || names.some((name) => name in Object.prototype)) return general

  const read = (name: string): string => `run.variables.coerced[${literal(name)}]`
  const members = planned.map(({ name, variable }, index) => {
    return `${literal(name)}: ${variable === undefined ? `field${at}.arguments[${index}].constant` : read(variable)}`
  })
  const object = `{ ${members.join(', ')} }`
  if (names.length === 0) return object
  return `${names.map((name) => `${read(name)} == null`).join(' || ')} ? ${general} : ${object}`
}

/** An expression for what `resolveInfo` gives. Written in place, it lets V8 drop an `info` that goes unread. */
function infoCode (at: number): string {
  const inputs = { run: 'run', scope: 'scope', field: `field${at}`, fieldNodes: `fieldNodes[${at}]`, path: 'fieldPath' }
  return `(info = new ResolveInfo(run, field${at}),
    ${membersCode((input) => inputs[input])},
    ${INFO_HAS_HELPERS ? 'withHelpers(info, run.caller)' : 'info'})`
}

/**
 * Statements that find the execution's `InfoScope` and the selection's arrays in it. They come once, before the fields,
 * because a call for each field would use up what V8 is willing to inline, and the resolvers would not be inlined.
 */
function scopeCode ({ index, fields }: Selection): string {
  const copies = fields.map(({ nodes }, at) => {
    return nodes.length === 1 ? `[field${at}.shownNodes[0]]` : `field${at}.shownNodes.slice()`
  })
  return `const scope = run.infoScope, fieldNodes = scope.fieldNodes[${index}] ??= [${copies.join(', ')}]`
}

/** An expression that calls the field's resolver, as `callResolver` does. */
function callCode (field: FieldPlan, at: number): string {
  const rest = field.plan.bound.native
    ? `run.caller.readState(field${at}), ${infoCode(at)}`
    : `new FieldParams(run, field${at}, fieldPath)`
  return `resolve${at}(parent, ${argumentsCode(field, at)}, ${rest})`
}

/** Statements that leave the field's completed value in `value`. */
function fieldCode (field: FieldPlan, at: number, isEnum: boolean): string {
  if (field.origin === 'typename') return `value = ${literal(field.parentType.name)}`
  const fromResolver = field.origin === 'resolver'
  if (!fromResolver && (field.origin !== 'property' || field.argumentsMayFail)) {
    return `value = executeField(run, field${at}, parent, path)\n${HOLD_IF_PENDING}`
  }

  const { scalar, nonNull } = field.shape
  const done = `break field${at}`
  const read = fromResolver ? callCode(field, at) : `parent[${literal(field.name)}]`
  const charge = scalar === 'String' || scalar === 'ID' ? 'chars += value.length; ' : ''
  const complete = fromResolver
    ? `completeField(run, field${at}, fieldPath, value)`
    : `completeProperty(run, field${at}, parent, path, value)`
  const ownPath = `{ prev: path, key: field${at}.key, typename: field${at}.parentType.name }`
  const failedAt = fromResolver ? 'fieldPath' : ownPath
  return `field${at}: {
    ${fromResolver ? `const fieldPath = ${ownPath}` : ''}
    try { value = ${read} } catch (error) { value = failField(run, field${at}, ${failedAt}, error); ${done} }
    ${scalar === undefined ? '' : `if (${READY[scalar]}) { ${charge}${done} }`}
    ${isEnum ? `if (name = enumNames${at}.get(value)) { value = name; chars += name.length; ${done} }` : ''}
    ${nonNull ? '' : `if (value == null) { value = null; ${done} }`}
    value = ${complete}
    ${HOLD_IF_PENDING}
  }`
}

/** Gives `undefined` for a selection that has to stay with the interpreter. */
export function compile (selection: Selection): SelectionRunner | undefined {
  const { fields, plan } = selection
  // Only the interpreter knows `@defer` and `@stream`.
  if (selection.defer !== undefined || fields.some(({ stream }) => stream !== undefined)) return undefined
  // In an object literal, a key `__proto__` would set the prototype.
  if (!CAN_GENERATE || fields.length > MAX_FIELDS || fields.some(({ key }) => key === '__proto__')) return undefined

  const enumNames = fields.map(({ shape }) => shape.kind === 'leaf' ? enumNamesOf(shape.type) : undefined)
  const callsResolvers = fields.some((field) => field.origin === 'resolver')
  const interpretIfLaunched = callsResolvers
    ? 'if (run.launch !== "sync") return interpretSelection(run, selection, parent, field, shape, path)'
    : ''
  const constants = fields.map((_, at) => {
    return `const field${at} = fields[${at}], resolve${at} = field${at}.resolve, enumNames${at} = enumNames[${at}]`
  })
  const statements = fields.map((field, at) => {
    return `${fieldCode(field, at, enumNames[at] !== undefined)}\nconst value${at} = value`
  })
  const code = `
    ${constants.join('\n')}
    return function compiledSelection (run, parent, field, shape, path) {
      ${interpretIfLaunched}
      ${plan.bound.native && callsResolvers ? scopeCode(selection) : ''}
      let value, name, info, pending, chars = 0
      try {
        ${statements.join('\n')}
        run.budget.spend(0, chars)
        value = { ${fields.map(({ key }, at) => `${literal(key)}: value${at}`).join(', ')} }
      } catch (error) {
        return abandon(run, selection, parent, pending, error)
      }
      if (pending === undefined) return value
      pending.value = value
      return pending
    }`
  const argumentCount = fields.reduce((sum, field) => sum + (field.arguments?.length ?? 0), 0)
  plan.grow?.(CODE_BYTES * fields.length + ARGUMENT_CODE_BYTES * argumentCount + 2 * code.length)
  const interpreter = { abandon, completeField, completeProperty, executeField, failField, interpretSelection }
  const references = { selection, fields, enumNames, argumentsOf, FieldParams, ResolveInfo, withHelpers, Pending }
  return generate(code, { ...interpreter, ...references })
}
