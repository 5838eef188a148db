import { AsyncResource } from 'node:async_hooks'

/** Made as the module loads, outside any request. */
const outside = new AsyncResource('graphql-deliver')

/**
 * Before Node 24, `enterWith` writes its store onto the current resource, where the next task would find it. Each task
 * then needs a resource of its own, which costs as much as a small execution.
 */
const STORES_STICK = parseInt(process.versions.node) < 24
  || /--no-async[-_]context[-_]frame/.test(`${process.env.NODE_OPTIONS} ${process.execArgv}`)

/** Runs `task` with no `AsyncLocalStorage` store: neither the publisher's, nor one that an earlier task entered. */
export function detached<T> (task: () => T): T {
  return STORES_STICK ? outside.runInAsyncScope(inNewScope<T>, undefined, task) : outside.runInAsyncScope(task)
}

/** Runs `task` in the present async context. A store that it enters stays with it and what it starts. */
export function inNewScope<T> (task: () => T): T {
  return new AsyncResource('graphql-deliver').runInAsyncScope(task)
}
