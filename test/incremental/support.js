import assert from 'node:assert/strict'

export const FORMATS = ['v0.1', 'v0.2']
export const ACCEPT = {
  'v0.1': 'multipart/mixed;deferSpec=20220824, application/json',
  'v0.2': 'multipart/mixed;incrementalSpec=v0.2, application/json'
}

export function post (url, body, accept, { headers, ...rest } = {}) {
  return fetch(url, {
    method: 'POST',
    headers: { 'content-type': 'application/json', accept, ...headers },
    body: JSON.stringify(typeof body === 'string' ? { query: body } : body),
    ...rest
  })
}

/** The parts of a multipart response as they arrive, or the one result of a JSON response. */
export async function * partsOf (response) {
  const boundary = /boundary="?([^";]+)/.exec(response.headers.get('content-type'))?.[1]
  if (boundary === undefined) return yield await response.json()
  let rest = ''
  for await (const text of response.body.pipeThrough(new TextDecoderStream())) {
    const pieces = (rest + text).split(`\r\n--${boundary}`)
    rest = pieces.pop()
    for (const piece of pieces.filter(Boolean)) yield JSON.parse(piece.slice(piece.indexOf('\r\n\r\n')))
  }
  assert.equal(rest, '--\r\n', 'The body ends with its last boundary')
}

export async function collect (iterable) {
  const items = []
  for await (const item of iterable) items.push(item)
  return items
}

/** All the parts of an operation's response. */
export const ask = async (url, body, format = 'v0.1') => collect(partsOf(await post(url, body, ACCEPT[format])))

/** Every error of these parts, wherever it stands. */
export function errorsOf (parts) {
  const holders = parts.flatMap((part) => [part, ...part.incremental ?? [], ...part.completed ?? []])
  return holders.flatMap(({ errors }) => errors ?? [])
}

const isObject = (value) => typeof value === 'object' && value !== null

/** In `v0.1` a field may come several times, and a null or a shorter list of one fragment must not erase another's. */
function mergeInto (target, source) {
  for (const [key, value] of Object.entries(source)) {
    if (isObject(target[key]) && isObject(value)) mergeInto(target[key], value)
    else if (target[key] == null) target[key] = structuredClone(value)
  }
}

/** Puts the parts of either format together, and throws where one breaks the format or comes before its parent. */
export class Merger {
  data
  errors = []
  /** The places that errors have made null, and the fragments and lists that they have ended. */
  losses = new Set()
  /** The labels that came, each with its path. */
  labels = new Set()
  parts = 0
  done = false
  #pending = new Map()
  #ids = new Set()

  add (part) {
    assert.ok(!this.done, 'No part follows the last')
    if (this.parts++ === 0) {
      this.data = structuredClone(part.data)
      this.#addErrors(part.errors, [], part.data)
    }
    for (const entry of part.pending ?? []) {
      assert.ok(!this.#ids.has(entry.id), 'An id is announced once')
      this.#ids.add(entry.id)
      this.#pending.set(entry.id, entry)
      if (entry.label !== undefined) this.labels.add(`${entry.label} ${entry.path}`)
    }
    for (const entry of part.incremental ?? []) this.#addEntry(entry)
    for (const { path } of part.pending ?? []) this.#at(path)
    for (const { id, errors } of part.completed ?? []) {
      assert.ok(this.#pending.has(id), 'Only what is pending completes')
      if (errors !== undefined) this.#addFailure(this.#pending.get(id), errors)
      this.#pending.delete(id)
    }
    this.done = !part.hasNext
    if (this.done) assert.equal(this.#pending.size, 0, 'Nothing is pending after the last part')
    return this
  }

  #addEntry (entry) {
    const { id, data, items, errors, label } = entry
    if (data === null || items === null) return this.#addFailure(entry, errors)
    assert.ok(id === undefined || this.#pending.has(id), 'An entry refers to what is pending')
    const path = id === undefined ? entry.path : [...this.#pending.get(id).path, ...entry.subPath ?? []]
    const own = items !== undefined && id === undefined ? path.slice(0, -1) : path
    if (label !== undefined) this.labels.add(`${label} ${own}`)
    const parent = this.#at(own)
    if (items === undefined) {
      mergeInto(parent, data)
      return this.#addErrors(errors, own, data)
    }
    const first = id === undefined ? path.at(-1) : parent.length
    assert.ok(first <= parent.length, 'Items leave no gap')
    const byIndex = Object.fromEntries(items.map((item, offset) => [first + offset, item]))
    mergeInto(parent, byIndex)
    this.#addErrors(errors, own, byIndex)
  }

  #at (path) {
    const value = path.reduce((parent, key) => parent?.[key], this.data)
    assert.ok(isObject(value), `The parent at [${path}] has come`)
    return value
  }

  #addFailure ({ path, label }, errors) {
    this.errors.push(...errors)
    this.losses.add(`ended ${label} ${path}`)
  }

  /** `data` is what came with the errors, for the place `base`. */
  #addErrors (errors, base, data) {
    for (const error of errors ?? []) {
      this.errors.push(error)
      let length = base.length
      for (let value = data; value != null; length++) value = value[error.path?.[length]]
      this.losses.add(`null ${error.path?.slice(0, length) ?? ''}`)
    }
  }
}

export const merge = (parts) => parts.reduce((merger, part) => merger.add(part), new Merger())
