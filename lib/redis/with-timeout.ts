/** Settles as `promise` does, unless `ms` pass first: then it rejects with what `timeoutError` returns. */
export function withTimeout<T> (ms: number, promise: Promise<T>, timeoutError: () => Error): Promise<T> {
  return new Promise((resolve, reject) => {
    // After a stall of the event loop, timers run before sockets are read. A reply that has arrived must still win.
    const timer = setTimeout(() => setImmediate(() => reject(timeoutError())), Math.max(ms, 0))
    promise.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}
