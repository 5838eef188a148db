import { history } from './history.js'
import { live } from './live.js'
import { postgres } from './postgres.js'
import { queries } from './queries.js'
import { redis } from './redis.js'
import { resuming } from './resuming.js'
import { scale } from './scale.js'
import { idle, subscriptions } from './subscriptions.js'

const inSection = (section, ...lists) => lists.flat().map((workload) => ({ section, ...workload }))

/**
 * A workload's `start(scope, name)` sets up one of its `servers`, or its `baseline`. It returns the server's process,
 * and `round(milliseconds)`, which gives a figure for each of the workload's `measures`. A workload may set its own
 * `rounds` and `warmUp`; with `once` there is one round and no warm-up. `needs` lists the databases that it starts, and
 * `section` is its table in docs/performance.md.
 *
 * A measure has a `unit`, and may have a `target`: a `lead` over the best peer, a factor to stay `within` of the
 * baseline, or a figure to be `atMost` or `atLeast`. An `unpublished` one is only printed.
 */
export const workloads = [
  ...inSection('postgres', postgres),
  ...inSection('messages', subscriptions),
  ...inSection('live', live),
  ...inSection('queries', queries),
  ...inSection('others', idle, redis),
  ...inSection('resuming', resuming),
  ...inSection('scale', scale, history)
]
