import { GraphQLNonNull, type GraphQLObjectType } from 'graphql'
import { append } from '../support/data.js'
import type { CollectedField } from '../execution/collect.js'
import { FieldPlan, Plan, type Planner, Selection, shapeOf } from '../execution/plan.js'
import type { PlanKind } from '../execution/plan-cache.js'
import { collectDeferred, type DeferUsage, type Occurrence } from './collect.js'
import { type DeferredFields, deferrer } from './defer.js'
import { incrementalDirectiveOf } from './directives.js'
import type { IncrementalFormat } from './formats.js'
import { streamer } from './stream.js'

// Estimates of heap use.
const USAGE_BYTES = 150
const OCCURRENCE_BYTES = 100
/** What a look at one enclosing fragment costs the budget. */
const STEP_CHARS = 4

/** A field, and the deferred fragments with which it is sent. With none, it comes in the first part or with an item. */
interface Assignment {
  readonly occurrences: readonly Occurrence[]
  readonly usages: readonly DeferUsage[]
}

/** The fields of one object that are sent with the same deferred fragments. */
interface FieldGroup {
  readonly usages: readonly DeferUsage[]
  readonly fields: Map<string, Assignment>
}

/**
 * A plan that splits each selection into the fields that run at once and those that are deferred. Each field is
 * assigned the set of `@defer`s that it is sent with. Fields whose set is that of their parent stay in the selection.
 * The others are grouped by their set, and each group becomes a selection that runs later as one task.
 */
abstract class IncrementalPlan extends Plan {
  readonly #assignments = new Map<FieldPlan, Assignment>()
  readonly #ids = new Map<DeferUsage, number>()

  /** Says when a field runs, given all the nodes that select it. This is where the formats differ in meaning. */
  protected abstract assign (occurrences: readonly Occurrence[], planner: Planner): Assignment[]

  override select (type: GraphQLObjectType, parent: FieldPlan | undefined, planner: Planner): Selection {
    const assigned = parent && this.#assignments.get(parent)!
    const scopes = assigned?.occurrences.map(({ node, usage }) => ({ set: node.selectionSet!, usage }))
      ?? [{ set: this.operation.selectionSet, usage: undefined }]
    const { fields, usages } = collectDeferred(this, type, scopes, planner)
    this.#charge(planner, USAGE_BYTES * usages.length)

    // Fields that are sent with the same fragments as their parent run with it.
    const immediate: FieldGroup = { usages: assigned?.usages ?? [], fields: new Map() }
    const groups = new Map([[this.#keyOf(immediate.usages, planner), immediate]])
    for (const [responseKey, occurrences] of fields) {
      this.#charge(planner, OCCURRENCE_BYTES * occurrences.length)
      for (const assignment of this.assign(occurrences, planner)) {
        const key = this.#keyOf(assignment.usages, planner)
        if (!groups.has(key)) groups.set(key, { usages: assignment.usages, fields: new Map() })
        groups.get(key)!.fields.set(responseKey, assignment)
      }
    }

    const selection = this.#selectionOf(type, immediate, planner)
    const deferred = [...groups.values()].slice(1)
      .map((group): DeferredFields => ({ usages: group.usages, selection: this.#selectionOf(type, group, planner) }))
    if (usages.length + deferred.length > 0) {
      selection.defer = deferrer({ usages, deferred, parent, shape: shapeOf(new GraphQLNonNull(type)) })
    }
    return selection
  }

  #selectionOf (type: GraphQLObjectType, { fields }: FieldGroup, planner: Planner): Selection {
    const collected = new Map([...fields].map(([key, { occurrences }]) => [key, toCollectedField(occurrences)]))
    const selection = new Selection(this, type, collected, planner)
    for (const field of selection.fields) {
      const assignment = fields.get(field.key)!
      this.#assignments.set(field, assignment)
      const directive = incrementalDirectiveOf(field.nodes[0])
      if (directive !== undefined) field.stream = streamer(directive, this.#itemFieldOf(field, assignment))
    }
    return selection
  }

  /** A streamed item is a part of its own, whichever deferred fragments its list was selected in. */
  #itemFieldOf (field: FieldPlan, { occurrences, usages }: Assignment): FieldPlan {
    if (usages.length === 0 && occurrences.every(({ usage }) => usage === undefined)) return field
    const itemField = new FieldPlan(field.selection, field.index, field.key, toCollectedField(occurrences))
    const undeferred = occurrences.map((occurrence) => ({ ...occurrence, usage: undefined }))
    this.#assignments.set(itemField, { occurrences: undeferred, usages: [] })
    return itemField
  }

  /** A key for a set of usages, whatever their order. */
  #keyOf (usages: readonly DeferUsage[], planner: Planner): string {
    planner.budget.spend(0, OCCURRENCE_BYTES * usages.length)
    for (const usage of usages) if (!this.#ids.has(usage)) this.#ids.set(usage, this.#ids.size)
    return usages.map((usage) => this.#ids.get(usage)!).sort((a, b) => a - b).join()
  }

  #charge (planner: Planner, bytes: number): void {
    planner.budget.spend(0, bytes)
    this.grow?.(bytes)
  }
}

function toCollectedField (occurrences: readonly Occurrence[]): CollectedField {
  return { nodes: occurrences.map(({ node }) => node), via: occurrences[0].via }
}

/** `v0.1`: each deferred fragment runs all of its fields, also those that are selected elsewhere too. */
class RepeatingPlan extends IncrementalPlan {
  protected assign (occurrences: readonly Occurrence[]): Assignment[] {
    const byUsage = new Map<DeferUsage | undefined, Occurrence[]>()
    for (const occurrence of occurrences) append(byUsage, occurrence.usage, occurrence)
    return [...byUsage].map(([usage, own]) => ({ occurrences: own, usages: usage === undefined ? [] : [usage] }))
  }
}

/** `v0.2`: each field runs once, and is sent with the first fragment to complete among those that select it. */
class DeduplicatingPlan extends IncrementalPlan {
  protected assign (occurrences: readonly Occurrence[], planner: Planner): Assignment[] {
    const all = new Set(occurrences.map(({ usage }) => usage))
    if (all.has(undefined)) return [{ occurrences, usages: [] }]
    // A fragment inside another that selects the field is sent later, and so never brings it.
    const usages = [...all as Set<DeferUsage>].filter((usage) => {
      for (let outer = usage.parent; outer !== undefined; outer = outer.parent) {
        planner.budget.spend(0, STEP_CHARS)
        if (all.has(outer)) return false
      }
      return true
    })
    return [{ occurrences, usages }]
  }
}

export const PLAN_KINDS: Readonly<Record<IncrementalFormat, PlanKind>> = {
  'v0.1': RepeatingPlan,
  'v0.2': DeduplicatingPlan
}
