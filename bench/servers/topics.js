/**
 * graphql-ws and graphql-sse take any async iterable and come with no source of events. This one does the least that
 * can be done, so that their figures are their own.
 */
export class Topics {
  #listeners = new Map()

  publish (topic, value) {
    for (const listener of this.#listeners.get(topic) ?? []) listener.push(value)
  }

  listen (topic) {
    if (!this.#listeners.has(topic)) this.#listeners.set(topic, new Set())
    return new Listener(this.#listeners.get(topic))
  }
}

const DONE = { done: true, value: undefined }

class Listener {
  #all
  #queue = []
  #wake

  constructor (all) {
    this.#all = all.add(this)
  }

  push (value) {
    if (this.#wake) this.#wake({ done: false, value })
    else this.#queue.push(value)
    this.#wake = undefined
  }

  next () {
    if (this.#queue.length > 0) return Promise.resolve({ done: false, value: this.#queue.shift() })
    return new Promise((resolve) => { this.#wake = resolve })
  }

  async return () {
    this.#all.delete(this)
    this.#wake?.(DONE)
    return DONE
  }

  [Symbol.asyncIterator] () {
    return this
  }
}
