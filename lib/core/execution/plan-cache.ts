import type { OperationDefinitionNode } from 'graphql'
import type { BoundSchema } from '../schema/bind.js'
import type { Document } from '../document/document.js'
import { Plan } from './plan.js'

const PLAN_BYTES = 500
const VARIABLE_BYTES = 40
const DEFINITION_BYTES = 8
/** The most plans kept for one operation. Each is of one kind, and for one setting of the document's conditions. */
const MAX_VARIANTS = 32

/** Plans live as long as their document, and count towards its size in the document cache. */
const plansByDocument = new WeakMap<Document, Map<OperationDefinitionNode, Map<string, Plan>>>()

/** `Plan`, which ignores `@defer` and `@stream`, or a subclass that obeys them. */
export type PlanKind = new (...args: ConstructorParameters<typeof Plan>) => Plan

/** The plan for an operation, given the variables that its `@skip`, `@include` and `@defer` directives read. */
export function planFor (
  bound: BoundSchema, document: Document, operation: OperationDefinitionNode, variables: Record<string, unknown>,
  Kind: PlanKind = Plan
): Plan {
  let variant = Kind === Plan ? '' : Kind.name
  for (const name of document.stats.conditions) {
    const value = variables[name]
    variant += value === true ? '1' : value === false ? '0' : value === null ? 'n' : '-'
  }
  let operations = plansByDocument.get(document)
  if (operations === undefined) plansByDocument.set(document, operations = new Map())
  let plans = operations.get(operation)
  if (plans === undefined) operations.set(operation, plans = new Map())

  let plan = plans.get(variant)
  if (plan === undefined) {
    const kept = plans.size < MAX_VARIANTS
    plan = new Kind(bound, operation, document.stats, kept ? (bytes) => document.grow(bytes) : undefined)
    if (kept) plans.set(variant, plan)
    const listed = VARIABLE_BYTES * plan.nullableVariables.size + DEFINITION_BYTES * document.node.definitions.length
    plan.grow?.(PLAN_BYTES + variant.length + listed)
  }
  return plan
}
