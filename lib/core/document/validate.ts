import {
  type DocumentNode,
  GraphQLError,
  type GraphQLSchema,
  isExecutableDefinitionNode,
  Kind,
  NoFragmentCyclesRule,
  NoSchemaIntrospectionCustomRule,
  OverlappingFieldsCanBeMergedRule,
  type SelectionSetNode,
  Source,
  specifiedRules,
  validate,
  type ValidationRule
} from 'graphql'
import { isGraphQLError } from '../support/errors.js'
import { limitError, type Limits } from '../support/limits.js'
import { isTraced, validateChannel } from '../support/tracing.js'
import { locating, maxErrorsFor } from './locate.js'
import { type DocumentStats, fieldAllowance, isCondition } from './stats.js'
import { FieldMergingRule } from './field-merging.js'

/** Rules that find nothing in a document without a certain feature. Skipping them saves a third of the time. */
const NEEDS: Readonly<Record<string, keyof DocumentStats['uses']>> = {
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

const RULES = specifiedRules.filter((rule) => {
  return rule !== OverlappingFieldsCanBeMergedRule && rule !== NoFragmentCyclesRule
})

/** Up to these sizes, graphql-js's own rule is quick enough to run too, so that a conflict is told in its words. */
const FEW_FIELDS = 200
const FEW_CHARS = 20_000
/** Planning and sending a part costs about as much as this many fields. */
const FIELDS_A_PART = 20

export interface ValidationSettings {
  readonly schema: GraphQLSchema
  readonly limits: Limits
  readonly introspection: boolean
  readonly rules: readonly ValidationRule[]
  /** With the option `incrementalDelivery`, the rule for `@defer` and `@stream`. */
  readonly incrementalRule?: ValidationRule
}

/** Validates in stages, since each stage is safe only on a document that has passed the earlier ones. */
export function validateDocument (
  document: DocumentNode, stats: DocumentStats, settings: ValidationSettings
): readonly GraphQLError[] {
  const { schema, limits, incrementalRule } = settings
  if (incrementalRule !== undefined && stats.incrementalDirectives > fieldAllowance(limits) / FIELDS_A_PART) {
    return [limitError(limits, 'fields', 'The document has too many @defer and @stream directives')]
  }

  const rules = RULES.filter(({ name }) => NEEDS[name] === undefined || stats.uses[NEEDS[name]])
  if (!settings.introspection) rules.push(NoSchemaIntrospectionCustomRule)

  const options = { maxErrors: maxErrorsFor(charsOf(document), 100) }
  const shown = isTraced(validateChannel) ? withOwnSource(document) : document
  const errors = locating(document.definitions[0], () => {
    const early = checkOperations(document, stats, schema)
    if (early.length > 0) return early
    const specified = validate(schema, shown, stats.cyclic ? [NoFragmentCyclesRule] : rules, options)
    if (specified.length > 0) return specified.map(explainUnknownDirective)
    const rule = stats.incrementalDirectives > 0 ? incrementalRule : undefined
    const incremental = rule === undefined ? [] : validate(schema, document, [rule], options)
    return incremental.length > 0 ? incremental : checkFieldMerging(document, stats, settings)
  })
  return errors.length > 0 || settings.rules.length === 0 ? errors : validate(schema, document, settings.rules, options)
}

/** Our own directives are unknown only while their option is off. A developer would look for a typing error. */
function explainUnknownDirective (error: GraphQLError): GraphQLError {
  const name = /^Unknown directive "@(defer|stream|live)"\.$/.exec(error.message)?.[1]
  if (name) error.message += ` The server's option "${name === 'live' ? 'liveQueries' : 'incrementalDelivery'}" is off.`
  return error
}

/** graphql 17 shows the document to tracing tools, which need its text while `locating` hides that from the nodes. */
function withOwnSource (document: DocumentNode): DocumentNode {
  const { loc } = document
  if (loc?.source === undefined) return document
  const source = new Source(loc.source.body, loc.source.name, loc.source.locationOffset)
  return { ...document, loc: Object.create(loc, { source: { value: source } }) }
}

function charsOf (document: DocumentNode): number {
  return document.loc?.end ?? 0
}

/** The first stage. It refuses what graphql 16 would let through or throw on, and what would break the other rules. */
function checkOperations (document: DocumentNode, stats: DocumentStats, schema: GraphQLSchema): GraphQLError[] {
  const foreign = document.definitions.find((node) => !isExecutableDefinitionNode(node))
  if (foreign !== undefined) {
    const name = 'name' in foreign && foreign.name ? `"${foreign.name.value}"` : 'schema'
    return [new GraphQLError(`The ${name} definition is not executable.`, { nodes: foreign })]
  }

  for (const node of stats.operations) {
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
          const problem = 'must not use `@skip` or `@include` directives in the top level selection.'
          return [new GraphQLError(`${subject} ${problem}`, { nodes: condition })]
        }
        const fragment = selection.kind === Kind.FRAGMENT_SPREAD ? stats.fragments[selection.name.value] : selection
        if (fragment !== undefined && fragment.kind !== Kind.FIELD) sets.add(fragment.selectionSet)
      }
    }
  }
  return []
}

function checkFieldMerging (
  document: DocumentNode, stats: DocumentStats, { schema, limits, incrementalRule }: ValidationSettings
): readonly GraphQLError[] {
  try {
    new FieldMergingRule(schema, stats, limits, incrementalRule !== undefined).check()
    return []
  } catch (error) {
    if (!isGraphQLError(error)) throw error
    const small = stats.fields <= FEW_FIELDS && stats.nodes <= 10 * FEW_FIELDS && charsOf(document) <= FEW_CHARS
    const all = small ? validate(schema, document, [OverlappingFieldsCanBeMergedRule]) : []
    return all.length > 0 ? all : [error]
  }
}
