import type { GraphQLError } from 'graphql'
import { copyData } from '../../core/index.js'

/** The members of an error that are sent, and that can be changed without being assigned. */
const NESTED = ['extensions', 'locations', 'path']

/** Reading `stack` makes V8 format it, which costs more than all the rest. It is never sent. */
const keysOf = (error: object): PropertyKey[] => Reflect.ownKeys(error).filter((key) => key !== 'stack')

/**
 * Runs `task`, and then undoes what it changed in `error` and its `originalError`. Subscribers of other registrations
 * and in this process have the same error, and an application may throw one error object many times. The task gets
 * the real error and no copy, so that its identity, class and private fields hold.
 */
export function withChangesUndone<T> (error: GraphQLError, task: () => T): T {
  const errors = [error, error.originalError].filter((each) => each instanceof Object) as object[]
  const saved = errors.map((each) => {
    return new Map(keysOf(each).map((key) => [key, Object.getOwnPropertyDescriptor(each, key)!]))
  })
  // One call copies for both errors, so that an `extensions` which they share stays shared.
  const copies = copyData(saved.map((members) => NESTED.map((key) => members.get(key)?.value as unknown)))
  errors.forEach((each, at) => NESTED.forEach((key, index) => {
    if (copies[at][index] !== undefined) Reflect.set(each, key, copies[at][index])
  }))
  try {
    return task()
  } finally {
    errors.forEach((each, at) => {
      for (const key of keysOf(each)) if (!saved[at].has(key)) Reflect.deleteProperty(each, key)
      for (const [key, descriptor] of saved[at]) Reflect.defineProperty(each, key, descriptor)
    })
  }
}
