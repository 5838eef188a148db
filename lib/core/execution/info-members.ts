// The one description of the members that graphql-js gives an `info`. The interpreter and the compiled selections both
// build their `info` from it.
import type { FieldNode, GraphQLResolveInfo } from 'graphql'
import type { Execution } from './execution.js'
import { CAN_GENERATE, generate } from './generate.js'
import type { InfoScope } from './info-scope.js'
import type { Path } from './path.js'
import type { FieldPlan } from './plan.js'

/** What an `info` is made from. */
interface Inputs {
  readonly run: Execution
  readonly scope: InfoScope
  readonly field: FieldPlan
  readonly fieldNodes: readonly FieldNode[]
  readonly path: Path
}

/**
 * For each member, the input that it comes from and the properties that lead from there to its value. These are names
 * and not functions so that generated code can spell them out: calling a function for each member, or one for the
 * whole `info`, uses up what V8 is willing to inline, and the resolvers themselves are then not inlined.
 */
const MEMBERS = Object.entries<readonly [keyof Inputs, ...string[]]>({
  fieldName: ['field', 'name'],
  fieldNodes: ['fieldNodes'],
  returnType: ['field', 'definition', 'type'],
  parentType: ['field', 'parentType'],
  path: ['path'],
  schema: ['field', 'plan', 'bound', 'schema'],
  fragments: ['scope', 'fragments'],
  rootValue: ['run', 'root'],
  operation: ['field', 'plan', 'shown', 'operation'],
  variableValues: ['scope', 'variableValues']
} satisfies { [Name in keyof GraphQLResolveInfo]?: readonly [keyof Inputs, ...string[]] })

/** Source code that sets the members on a variable named `info`. `codeOf` gives the expression for an input. */
export function membersCode (codeOf: (input: keyof Inputs) => string): string {
  return MEMBERS.map(([name, [input, ...keys]]) => `info.${name} = ${[codeOf(input), ...keys].join('.')}`).join(',\n')
}

function setEachMember (info: object, inputs: Inputs): void {
  for (const [name, keys] of MEMBERS) {
    Reflect.set(info, name, keys.reduce<unknown>((owner, key) => (owner as Record<string, unknown>)[key], inputs))
  }
}

/** Sets the members on `info`. It is generated where that is allowed, which makes it faster than the loop. */
export const setMembers: typeof setEachMember = CAN_GENERATE
  ? generate(`return function setMembers (info, inputs) { ${membersCode((input) => `inputs.${input}`)} }`, {})
  : setEachMember
