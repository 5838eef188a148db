import type { OperationDefinitionNode } from 'graphql'
import type { BoundSchema } from '../schema/bind.js'
import type { Document } from '../document/document.js'
import { Plan } from './plan.js'

const PLAN_BYTES = 400
const VARIABLE_BYTES = 40
/** The most plans kept for one operation. Each is for one setting of the variables that `@skip` and `@include` read. */
const MAX_VARIANTS = 32

/** Plans live as long as their document, and count towards its size in the document cache. */
const plansByDocument = new WeakMap<Document, Map<OperationDefinitionNode, Map<string, Plan>>>()

export function planFor (
  bound: BoundSchema, document: Document, operation: OperationDefinitionNode, variables: Record<string, unknown>
): Plan {
  let variant = ''
  for (const name of document.stats.conditions) {
    variant += variables[name] === true ? '1' : variables[name] === false ? '0' : '-'
  }
  let operations = plansByDocument.get(document)
  if (operations === undefined) plansByDocument.set(document, operations = new Map())
  let plans = operations.get(operation)
  if (plans === undefined) operations.set(operation, plans = new Map())

  let plan = plans.get(variant)
  if (plan === undefined) {
    const kept = plans.size < MAX_VARIANTS
    plan = new Plan(bound, operation, document.stats.fragments, kept ? (bytes) => document.grow(bytes) : undefined)
    if (kept) plans.set(variant, plan)
    plan.grow?.(PLAN_BYTES + variant.length + VARIABLE_BYTES * plan.nullableVariables.size)
  }
  return plan
}
