import { type GraphQLType, specifiedScalarTypes } from 'graphql'

const NAMES = new Map<unknown, string>(specifiedScalarTypes.map((type) => [type, type.name]))

/** The name of a built-in scalar. It compares objects and not names, since a schema may define its own "ID". */
export function standardScalarName (type: GraphQLType | null | undefined): string | undefined {
  return NAMES.get(type)
}

/** Whether a standard scalar takes this value as it is, as input and as output. Generated code has the same tests. */
export function isReady (scalar: string | undefined, value: unknown): boolean {
  switch (typeof value) {
    case 'string': return scalar === 'String' || scalar === 'ID'
    case 'number': return scalar === 'Int' ? (value | 0) === value : scalar === 'Float' && Number.isFinite(value)
    case 'boolean': return scalar === 'Boolean'
    default: return false
  }
}
