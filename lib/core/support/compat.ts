// All that differs between graphql 16 and 17.
import type { TracingChannel } from 'node:diagnostics_channel'
import {
  type DirectiveNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type FragmentSpreadNode,
  getArgumentValues,
  getVariableValues,
  type GraphQLArgument,
  type GraphQLDirective,
  GraphQLEnumType,
  type GraphQLError,
  type GraphQLField,
  type GraphQLInputField,
  type GraphQLLeafType,
  type GraphQLNamedType,
  type GraphQLSchema,
  Kind,
  type VariableDefinitionNode,
  versionInfo
} from 'graphql'
import { copyData } from './data.js'
import { ignore } from './promise.js'
import { isTraced, trace } from './tracing.js'

/** How graphql-js shows a value in a message. It is outside graphql's index, at the same path in both versions. */
export { inspect } from 'graphql/jsutils/inspect.js'

const IS_17 = versionInfo.major >= 17

export interface Variables {
  readonly coerced: Record<string, unknown>
  /** The form that this version's functions take, and that `info.variableValues` has. */
  readonly native: Record<string, unknown>
}

/** Under 16 the native form is just the coerced values. 17 also records where each came from. */
export const VARIABLES_ARE_PLAIN = !IS_17

export function coerceVariables (
  schema: GraphQLSchema,
  definitions: readonly VariableDefinitionNode[],
  given: Readonly<Record<string, unknown>>,
  maxErrors: number
): Variables | readonly GraphQLError[] {
  const outcome = getVariableValues(schema, definitions, given, { maxErrors }) as {
    errors?: readonly GraphQLError[]
    coerced: Record<string, unknown>
    variableValues: { coerced: Record<string, unknown> }
  }
  if (outcome.errors !== undefined) return outcome.errors
  return IS_17
    ? { coerced: outcome.variableValues.coerced, native: outcome.variableValues }
    : { coerced: outcome.coerced, native: outcome.coerced }
}

/** A copy of `variables` with other coerced values. */
export function withValues (variables: Variables, coerced: Record<string, unknown>): Variables {
  if (!IS_17) return { coerced, native: coerced }
  const given = variables.native.sources as Record<string, { value?: unknown }>
  const sources: typeof given = Object.create(null)
  for (const name in given) {
    const source = sources[name] = { ...given[name] }
    if (typeof source.value === 'object') source.value = copyData(source.value)
  }
  return { coerced, native: { ...variables.native, sources, coerced } }
}

export type HasArguments = Pick<GraphQLField<unknown, unknown> | GraphQLDirective, 'args'>

export function coerceArguments (
  definition: HasArguments, node: FieldNode | DirectiveNode, variables?: Variables
): Record<string, unknown> {
  return getArgumentValues(definition as GraphQLDirective, node, variables?.native as never)
}

/** An input's default as resolvers see it. graphql 17 coerces a default only when an argument is left out. */
export function defaultValueOf (input: GraphQLArgument | GraphQLInputField): unknown {
  if ((input as { default?: unknown }).default === undefined) return input.defaultValue
  const bare: FieldNode = { kind: Kind.FIELD, name: { kind: Kind.NAME, value: input.name } }
  return coerceArguments({ args: [input as GraphQLArgument] }, bare)[input.name]
}

export const SERIALIZE = IS_17 ? 'coerceOutputValue' : 'serialize'

export function serializeLeaf (type: GraphQLLeafType, value: unknown): unknown {
  return (type as unknown as Record<string, (value: unknown) => unknown>)[SERIALIZE](value)
}

const enumNames = new WeakMap<object, ReadonlyMap<unknown, string>>()

/** For an enum that serialises in the standard way: its names by internal value, where that is a string or a number. */
export function enumNamesOf (type: GraphQLNamedType): ReadonlyMap<unknown, string> | undefined {
  const isStandard = Reflect.get(type, SERIALIZE) === Reflect.get(GraphQLEnumType.prototype, SERIALIZE)
  if (!isStandard || !(type instanceof GraphQLEnumType)) return undefined
  if (!enumNames.has(type)) {
    const values = type.getValues().filter(({ value }) => typeof value === 'string' || typeof value === 'number')
    enumNames.set(type, new Map(values.map(({ value, name }) => [value, name])))
  }
  return enumNames.get(type)
}

/** The functions that define a custom scalar. */
export const SCALAR_FUNCTIONS: readonly string[] = [
  'serialize', 'parseValue', 'parseLiteral',
  ...IS_17 ? ['coerceOutputValue', 'coerceInputValue', 'coerceInputLiteral', 'valueToLiteral'] : []
]

/** The end of the error message for a type resolver that returned something other than a string. */
export const NOT_A_TYPE_NAME = IS_17 ? ', which is not a valid Object type name.' : '.'

/** In 17 a list may be an async iterable, and a non-null field that fails at once does not wait for its siblings. */
export const ASYNC_LISTS = IS_17
export const WAITS_FOR_SIBLINGS = !IS_17

/** The microtasks that graphql-js spends on a resolver's promise: 16 chains it, where 17 awaits it. */
export const VALUE_TICKS = IS_17 ? 0 : 1

/** Whether a node uses the fragment arguments that graphql 17 parses only on request. */
export function hasFragmentArguments (node: FragmentDefinitionNode | FragmentSpreadNode): boolean {
  const { arguments: given, variableDefinitions } = node as { arguments?: unknown[], variableDefinitions?: unknown[] }
  // Under 16 a fragment's variable definitions are an older experiment, which graphql-js ignores too.
  return Boolean(given?.length || (IS_17 && variableDefinitions?.length))
}

/** Traces parsing or validation under graphql 16. graphql 17 publishes on these channels itself. */
export function traceUnder16<T> (channel: TracingChannel, message: object, task: () => T): T {
  return IS_17 || !isTraced(channel) ? task() : trace(channel, message, task) as T
}

const asyncHelpers = {
  promiseAll: (values: readonly unknown[]) => Promise.all(values),
  track: (values: readonly unknown[]) => { Promise.allSettled(values).then(ignore) }
}

/** Only graphql 17's `GraphQLResolveInfo` has `getAbortSignal` and `getAsyncHelpers`. */
export const INFO_HAS_HELPERS = IS_17

export function getAsyncHelpers (): typeof asyncHelpers {
  return asyncHelpers
}
