import {
  type GraphQLCompositeType,
  type GraphQLObjectType,
  SchemaMetaFieldDef,
  TypeMetaFieldDef,
  TypeNameMetaFieldDef
} from 'graphql'
import type { Field } from './bind.js'

/** The definition of a field that validation has found on `parent`. */
export function fieldOf (parent: GraphQLCompositeType, name: string): Field {
  switch (name) {
    case '__typename': return TypeNameMetaFieldDef
    case '__schema': return SchemaMetaFieldDef
    case '__type': return TypeMetaFieldDef
    default: return (parent as GraphQLObjectType).getFields()[name]
  }
}
