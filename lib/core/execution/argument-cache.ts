import type { DirectiveNode, FieldNode } from 'graphql'
import { coerceArguments, type HasArguments, type Variables } from '../support/compat.js'
import { copyInput } from '../schema/copy-input.js'
import { locating } from '../document/locate.js'
import type { Budget } from './budget.js'

export type Arguments = Record<string, unknown>

/** Once an execution has coerced this many characters of literals, it coerces each only once, and not for each call. */
const MANY_LITERALS = 500_000
/** What a call costs besides its literals, in characters. */
const CALL_CHARS = 20
/** Estimates of the heap that kept arguments take: for each field, and for each character of its literals. */
const KEPT_BYTES = 300
const KEPT_BYTES_A_CHAR = 4

/** Coerces arguments for one execution, and keeps them once coercing for each call has become expensive. */
export class ArgumentCache {
  readonly #variables: Variables
  readonly #budget: Budget
  #literalChars = 0
  #kept: Map<object, Map<HasArguments, Arguments>> | undefined
  #variableValues: Set<unknown> | undefined

  constructor (variables: Variables, budget: Budget) {
    this.#variables = variables
    this.#budget = budget
  }

  /** The specification's "CoerceArgumentValues". The result shares no object with another execution. */
  coerce (definition: HasArguments, node: FieldNode | DirectiveNode): Arguments {
    const known = this.#kept?.get(node)?.get(definition)
    if (known !== undefined) return { ...known }

    const args = { ...locating(node, () => coerceArguments(definition, node, this.#variables)) }
    // The variables' values belong to this execution already, and may be too large to copy for each call.
    const variableValues = (): Set<unknown> => this.#variableValues ??= new Set(Object.values(this.#variables.coerced))
    for (const { name, type } of definition.args) {
      if (Object.hasOwn(args, name)) args[name] = copyInput(args[name], type, variableValues)
    }

    const last = node.arguments?.at(-1)?.loc
    const chars = CALL_CHARS + (last === undefined ? 0 : last.end - node.loc!.start)
    if ((this.#literalChars += chars) < MANY_LITERALS) return args
    this.#kept ??= new Map()
    this.#kept.set(node, (this.#kept.get(node) ?? new Map()).set(definition, args))
    this.#budget.spend(0, KEPT_BYTES + KEPT_BYTES_A_CHAR * chars)
    return { ...args }
  }
}
