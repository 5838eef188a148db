import { AsyncResource } from 'node:async_hooks'

/** Made as the module loads, outside any request. */
const outside = new AsyncResource('graphql-deliver')

/**
 * Runs `task` with no `AsyncLocalStorage` store: neither the publisher's, nor one that an earlier task entered.
 * `enterWith` marks the current resource, so each task gets a new one.
 */
export function detached<T> (task: () => T): T {
  return outside.runInAsyncScope(inNewScope<T>, undefined, task)
}

function inNewScope<T> (task: () => T): T {
  return new AsyncResource('graphql-deliver').runInAsyncScope(task)
}
