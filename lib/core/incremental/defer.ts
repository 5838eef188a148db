// What happens when execution reaches an object that has deferred fields.
import type { GraphQLError } from 'graphql'
import { ERROR_CHARS } from '../execution/budget.js'
import { executeSelection } from '../execution/complete.js'
import { setAside } from '../execution/drop.js'
import type { Path } from '../execution/path.js'
import type { FieldPlan, Selection, Shape } from '../execution/plan.js'
import type { DeferUsage } from './collect.js'
import { DeferredFragment, type Outcome, type Task } from './graph.js'
import { addressChars, type PartExecution, type PartScheduler } from './part-execution.js'

// What each costs the budget: its memory, and its entries in the parts.
const FRAGMENT_CHARS = 600
const TASK_CHARS = 1000
const MEMBERSHIP_CHARS = 100

/** Fields that run as one task, and the usages whose fragments they are sent with. */
export interface DeferredFields {
  readonly usages: readonly DeferUsage[]
  readonly selection: Selection
}

interface Deferral {
  /** The usages that begin on the object. */
  readonly usages: readonly DeferUsage[]
  readonly deferred: readonly DeferredFields[]
  /** The field whose value the object is, or `undefined` for the root. */
  readonly parent: FieldPlan | undefined
  /** The object's type as non-null: it has been sent when its tasks run, so an error fails the task instead. */
  readonly shape: Shape
}

/** Makes a selection's `defer`. */
export function deferrer ({ usages, deferred, parent, shape }: Deferral): Selection['defer'] {
  return function defer (execution, object, path) {
    const run = execution as PartExecution
    const { scheduler, budget, work } = run
    const address = addressChars(path)
    // A promise among the object's properties may reject before its field's turn comes, if that ever does.
    setAside(run, shape, object)

    const own = new Map<DeferUsage, DeferredFragment>()
    if (usages.length > 0) scheduler.fragments.set(path ?? scheduler.graph, own)
    for (const usage of usages) {
      budget.spend(0, FRAGMENT_CHARS + address + (usage.label?.length ?? 0))
      const fragment = new DeferredFragment(
        path,
        usage.label,
        usage.parent && fragmentOf(scheduler, usage.parent, path)
      )
      own.set(usage, fragment)
      work.fragments.push(fragment)
    }

    for (const { usages, selection } of deferred) {
      budget.spend(0, TASK_CHARS + (MEMBERSHIP_CHARS + address) * usages.length)
      const task: Task = {
        path,
        fragments: usages.map((usage) => fragmentOf(scheduler, usage, path)),
        scheduled: false,
        outcome: undefined,
        start: () => scheduler.run(
          (later) => executeSelection(later, selection, object, parent, shape, path),
          true,
          (outcome) => report(scheduler, task, outcome)
        )
      }
      work.tasks.push(task)
    }
  }
}

/** The fragment that `usage` has begun on the object at `path`, or on one of its ancestors. */
function fragmentOf (scheduler: PartScheduler, usage: DeferUsage, path: Path | undefined): DeferredFragment {
  for (let step = path; step !== undefined; step = step.prev) {
    const fragment = scheduler.fragments.get(step)?.get(usage)
    if (fragment !== undefined) return fragment
  }
  return scheduler.fragments.get(scheduler.graph)!.get(usage)!
}

function report (scheduler: PartScheduler, task: Task, outcome: Outcome | GraphQLError): void {
  if (!(outcome instanceof Error)) return scheduler.graph.taskSucceeded(task, outcome)
  // Each further fragment that shares the task repeats its error.
  const chars = ERROR_CHARS + JSON.stringify([outcome.message, outcome.path, outcome.locations]).length
  if (scheduler.afford(0, chars * (task.fragments.length - 1))) scheduler.graph.taskFailed(task, outcome)
}
