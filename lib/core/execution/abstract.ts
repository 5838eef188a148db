// The specification's "ResolveAbstractType".
import { type GraphQLAbstractType, GraphQLError, type GraphQLObjectType, isObjectType } from 'graphql'
import { inspect, NOT_A_TYPE_NAME } from '../support/compat.js'
import { markUnexpected } from '../support/errors.js'
import { ignore, isPromise } from '../support/promise.js'
import { callTypeTest } from './call-resolver.js'
import type { Execution } from './execution.js'
import type { Path } from './path.js'
import type { FieldPlan, Selection } from './plan.js'

/** The name of a value's type, or a promise of it: by `__resolveType`, else `__typename`, else `__isTypeOf`. */
export function typeNameOf (run: Execution, field: FieldPlan, path: Path, value: unknown): unknown {
  const { bound } = field.plan
  const type = field.shape.type as GraphQLAbstractType
  const resolveType = bound.typeTestOf(type)
  if (resolveType !== undefined) return callTypeTest(run, field, resolveType, value, path)
  const named = typeof value === 'object' ? (value as { __typename?: unknown }).__typename : undefined
  if (typeof named === 'string') return named

  const promisedNames: Array<Promise<string | undefined>> = []
  for (const candidate of bound.schema.getPossibleTypes(type)) {
    const isTypeOf = bound.typeTestOf(candidate)
    const answer = isTypeOf === undefined ? false : callTypeTest(run, field, isTypeOf, value, path)
    if (isPromise(answer)) {
      const name = Promise.resolve(answer).then((matches) => matches ? candidate.name : undefined)
      // A later candidate may match at once, and then nothing awaits this promise.
      name.catch(ignore)
      promisedNames.push(name)
    } else if (answer) {
      return candidate.name
    }
  }
  if (promisedNames.length === 0) return undefined
  return Promise.all(promisedNames).then((names) => names.find((name) => name !== undefined))
}

/** Throws unless `name` is that of a possible type of the field. Each name is checked once. */
export function selectionByTypeName (run: Execution, field: FieldPlan, name: unknown, value: unknown): Selection {
  return field.selectionNamed(name) ?? field.selectionFor(objectTypeNamed(field, name, value), run)
}

function objectTypeNamed (field: FieldPlan, name: unknown, value: unknown): GraphQLObjectType {
  const { schema } = field.plan.bound
  const abstract = field.shape.type as GraphQLAbstractType
  const type = typeof name === 'string' ? schema.getType(name) : undefined
  if (isObjectType(type) && schema.isSubType(abstract, type)) return type

  const subject = `Abstract type "${abstract.name}"`
  const coordinate = `${field.parentType.name}.${field.name}`
  const rule = `${subject} must resolve to an Object type at runtime for field "${coordinate}"`
  if (name == null) {
    throw new GraphQLError(`${rule}. Either the "${abstract.name}" type should provide a "resolveType" function `
      + 'or each possible type should provide an "isTypeOf" function.')
  }
  if (isObjectType(name)) {
    // These are graphql 16's words. graphql 17 prints the type as its name, and then says that this is no valid name.
    throw new GraphQLError('Support for returning GraphQLObjectType from resolveType was removed in graphql-js@16.0.0 '
      + 'please return type name instead.')
  }
  if (typeof name !== 'string') {
    const message = `${rule} with value ${inspect(value)}, received "${inspect(name)}"${NOT_A_TYPE_NAME}`
    throw markUnexpected(new GraphQLError(message))
  }
  if (type == null) {
    throw new GraphQLError(`${subject} was resolved to a type "${name}" that does not exist inside the schema.`)
  }
  if (!isObjectType(type)) throw new GraphQLError(`${subject} was resolved to a non-object type "${name}".`)
  throw new GraphQLError(`Runtime Object type "${name}" is not a possible type for "${abstract.name}".`)
}

export function wrongType (type: GraphQLObjectType, value: unknown): GraphQLError {
  return markUnexpected(new GraphQLError(`Expected value of type "${type.name}" but got: ${inspect(value)}.`))
}
