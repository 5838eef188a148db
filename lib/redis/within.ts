/** Settles as `promise` does, unless `ms` pass first: then it rejects with what `late` returns. */
export function within<T> (ms: number, promise: Promise<T>, late: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    // After a stall of the event loop, timers run before the sockets are read. A reply that is already there gets its turn.
    const timer = setTimeout(() => setImmediate(() => reject(late())), Math.max(ms, 0))
    promise.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
