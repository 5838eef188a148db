import { history } from './history.js'
import { queries } from './queries.js'
import { redis } from './redis.js'
import { scale } from './scale.js'
import { subscriptions } from './subscriptions.js'

/**
 * A workload's `start(scope, name)` sets up one of its `servers`, or its `baseline`, and returns the server's process
 * and `round(milliseconds)`, which gives a figure in its `unit`. It may set its own `rounds` and `warmUp`; with
 * `once` there is one round and no warm-up.
 * A `target` is a `lead` over the best peer, a factor to stay `within` of the baseline, or a figure to be `atMost`.
 */
export const workloads = [...subscriptions, ...queries, ...scale, ...redis, ...history]
