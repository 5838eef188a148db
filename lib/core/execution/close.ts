// Closes the iterables that resolvers return for lists, which may hold a database cursor or a file.
import { Readable } from 'node:stream'
import { attempt, ignore } from '../support/promise.js'

type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>

export function isAsyncIterable (value: unknown): value is AsyncIterable<unknown> {
  return typeof (value as Partial<AsyncIterable<unknown>>)[Symbol.asyncIterator] === 'function'
}

/**
 * Keeps the error of a Node stream that nobody is reading yet from ending the process. Whoever reads the stream later
 * still gets that error.
 */
export function muteStream (list: unknown): void {
  if (list instanceof Readable && !list.listeners('error').includes(ignore)) list.on('error', ignore)
}

/** Closes a list that has not been read to its end. A failure to close is ignored, as nobody is left to hear of it. */
export function closeList (list: object, iterator: AnyIterator): void {
  attempt(() => iterator.return?.(), ignore, ignore)
  // A Node stream's iterator ignores `return` before its first read, and puts it off while a read is waiting.
  muteStream(list)
  if (list instanceof Readable) attempt(() => list.destroy(), ignore, ignore)
}

/** Closes a list of which no item has been read. It reads none, since that would start the work that makes them. */
export function closeUnread (list: object): void {
  attempt(() => {
    if (isAsyncIterable(list)) closeList(list, list[Symbol.asyncIterator]())
    else if (Symbol.iterator in list && 'next' in list) closeList(list, list as AnyIterator)
  }, ignore, ignore)
}

const watchers = new WeakMap<AbortSignal, Set<(reason: unknown) => void>>()

/**
 * Calls `watcher` when `signal` aborts, and gives a function that stops watching. All watchers of a signal share one
 * listener, because a result may have thousands of lists and Node warns of a leak at the eleventh listener.
 */
export function watchAbort (signal: AbortSignal, watcher: (reason: unknown) => void): () => void {
  const all = watchers.get(signal) ?? new Set()
  watchers.set(signal, all.add(watcher))
  // Adding the same listener again has no effect.
  signal.addEventListener('abort', tellWatchers)
  return () => {
    if (all.delete(watcher) && all.size === 0) signal.removeEventListener('abort', tellWatchers)
  }
}

function tellWatchers (this: AbortSignal): void {
  for (const watcher of watchers.get(this)!) watcher(this.reason)
}
