import { types } from 'node:util'
import { GraphQLError } from 'graphql'
import { isPlainObject } from '../../support/data.js'

/** The members of an error that V8 or graphql-js made, and that lead nowhere but to the document. */
const ERROR_INTERNALS: readonly PropertyKey[] = ['stack', 'nodes', 'source', 'positions']

/**
 * Whether reading a result could run the application's code, or read the state: whether it holds a function, a getter,
 * a view or an instance of a class. Errors are looked into, since a resolver may have put the user on one.
 */
export function holdsCode (result: object): boolean {
  const found = new Set<unknown>([result])
  for (const value of found) {
    if (typeof value === 'function' || types.isProxy(value)) return true
    if (typeof value !== 'object' || value === null || value instanceof Date || ArrayBuffer.isView(value)) continue
    const isError = value instanceof Error
    if (isError ? hasOwnMethods(value) : !Array.isArray(value) && !isPlainObject(value)) return true
    for (const key of Reflect.ownKeys(value)) {
      if (isError && ERROR_INTERNALS.includes(key)) continue
      const property = Object.getOwnPropertyDescriptor(value, key)!
      if (!('value' in property)) return true
      if (Object(property.value) === property.value) found.add(property.value)
    }
  }
  return false
}

/** A method or a getter of an error's class can give what the error keeps in a private field. */
function hasOwnMethods (error: Error): boolean {
  for (let owner = Object.getPrototypeOf(error); owner !== Error.prototype; owner = Object.getPrototypeOf(owner)) {
    if (owner === GraphQLError.prototype) return false
    const isCode = (key: PropertyKey): boolean => key !== 'constructor' && key !== 'name' && key !== 'message'
    if (Reflect.ownKeys(owner).some(isCode)) return true
  }
  return false
}
