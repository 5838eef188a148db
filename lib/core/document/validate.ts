import {
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  Kind,
  NoFragmentCyclesRule,
  NoSchemaIntrospectionCustomRule,
  OverlappingFieldsCanBeMergedRule,
  type SelectionSetNode,
  specifiedRules,
  validate,
  type ValidationRule
} from 'graphql'
import { isGraphQLError } from '../support/errors.js'
import type { Limits } from '../support/limits.js'
import { locating, mostErrors } from './locate.js'
import { isCondition, type Measure } from './measure.js'
import { Overlap } from './overlap.js'

/** The rules that can find nothing in a document without a certain feature. Leaving them out saves a third of the time. */
const NEEDS: Readonly<Record<string, keyof Measure['uses']>> = {
  FragmentsOnCompositeTypesRule: 'fragments',
  UniqueFragmentNamesRule: 'fragments',
  KnownFragmentNamesRule: 'fragments',
  NoUnusedFragmentsRule: 'fragments',
  PossibleFragmentSpreadsRule: 'fragments',
  VariablesAreInputTypesRule: 'variables',
  UniqueVariableNamesRule: 'variables',
  NoUndefinedVariablesRule: 'variables',
  NoUnusedVariablesRule: 'variables',
  VariablesInAllowedPositionRule: 'variables',
  KnownDirectivesRule: 'directives',
  UniqueDirectivesPerLocationRule: 'directives',
  KnownArgumentNamesRule: 'arguments',
  UniqueArgumentNamesRule: 'arguments',
  UniqueInputFieldNamesRule: 'inputObjects',
  MaxIntrospectionDepthRule: 'introspection'
}

const RULES = specifiedRules.filter((rule) => rule !== OverlappingFieldsCanBeMergedRule && rule !== NoFragmentCyclesRule)

/** Up to these sizes, graphql-js's own account of a conflict is quick to get. */
const FEW_FIELDS = 200
const FEW_CHARS = 20_000

export interface ValidationSettings {
  readonly schema: GraphQLSchema
  readonly limits: Limits
  readonly introspection: boolean
  readonly rules: readonly ValidationRule[]
}

/** In stages, since each is safe only on a document that has passed those before it. */
export function validateDocument (document: DocumentNode, measure: Measure, settings: ValidationSettings): readonly GraphQLError[] {
  const { schema } = settings
  const rules = RULES.filter(({ name }) => NEEDS[name] === undefined || measure.uses[NEEDS[name]])
  if (!settings.introspection) rules.push(NoSchemaIntrospectionCustomRule)

  const options = { maxErrors: mostErrors(charsOf(document), 100) }
  const errors = locating(document.definitions[0], () => {
    const early = checkOperations(document, measure, schema)
    if (early.length > 0) return early
    const specified = validate(schema, document, measure.cyclic ? [NoFragmentCyclesRule] : rules, options)
    return specified.length > 0 ? specified : checkOverlap(document, measure, settings)
  })
  return errors.length > 0 || settings.rules.length === 0 ? errors : validate(schema, document, settings.rules, options)
}

function charsOf (document: DocumentNode): number {
  return document.loc?.end ?? 0
}

/** What graphql 16 lets through or throws on, and what the other rules must not be given. */
function checkOperations (document: DocumentNode, measure: Measure, schema: GraphQLSchema): GraphQLError[] {
  const foreign = document.definitions.find(({ kind }) => kind !== Kind.OPERATION_DEFINITION && kind !== Kind.FRAGMENT_DEFINITION)
  if (foreign !== undefined) {
    const name = 'name' in foreign && foreign.name ? `"${foreign.name.value}"` : 'schema'
    return [new GraphQLError(`The ${name} definition is not executable.`, { nodes: foreign })]
  }

  for (const node of measure.operations) {
    if (schema.getRootType(node.operation) == null) {
      return [new GraphQLError(`The ${node.operation} operation is not supported by the schema.`, { nodes: node })]
    }
    if (node.operation !== 'subscription') continue
    const sets = new Set<SelectionSetNode>([node.selectionSet])
    for (const { selections } of sets) {
      for (const selection of selections) {
        const condition = selection.directives?.find(isCondition)
        if (condition !== undefined) {
          const subject = node.name ? `Subscription "${node.name.value}"` : 'Anonymous Subscription'
          return [new GraphQLError(`${subject} must not use \`@skip\` or \`@include\` directives in the top level selection.`, { nodes: condition })]
        }
        const fragment = selection.kind === Kind.FRAGMENT_SPREAD ? measure.fragments[selection.name.value] : selection
        if (fragment !== undefined && fragment.kind !== Kind.FIELD) sets.add(fragment.selectionSet)
      }
    }
  }
  return []
}

function checkOverlap (document: DocumentNode, measure: Measure, { schema, limits }: ValidationSettings): readonly GraphQLError[] {
  try {
    new Overlap(schema, measure, limits).check()
    return []
  } catch (error) {
    if (!isGraphQLError(error)) throw error
    const small = measure.fields <= FEW_FIELDS && measure.nodes <= 10 * FEW_FIELDS && charsOf(document) <= FEW_CHARS
    const all = small ? validate(schema, document, [OverlappingFieldsCanBeMergedRule]) : []
    return all.length > 0 ? all : [error]
  }
}
