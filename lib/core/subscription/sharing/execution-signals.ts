import { setMaxListeners } from 'node:events'

/**
 * Gives each execution of an event an `AbortSignal` of its own, which aborts when the service closes. With one signal
 * for all, each listener that a resolver forgot to remove would stay for ever. Here it goes with its execution.
 */
export class ExecutionSignals {
  /** Held firmly: a resolver that waits only for its signal has nothing else that keeps it from being collected. */
  readonly #running = new Set<AbortController>()
  /** Of finished executions. A task that a resolver left running may still listen. */
  readonly #finished = new Set<WeakRef<AbortSignal>>()
  readonly #controllers = new WeakMap<AbortSignal, AbortController>()
  readonly #collected = new FinalizationRegistry<WeakRef<AbortSignal>>((signal) => this.#finished.delete(signal))
  #closed = false

  open (): AbortController {
    const controller = new AbortController()
    // Each item of a long list may listen.
    setMaxListeners(0, controller.signal)
    if (this.#closed) controller.abort()
    this.#running.add(controller)
    return controller
  }

  finished (controller: AbortController): void {
    this.#running.delete(controller)
    const reference = new WeakRef(controller.signal)
    this.#controllers.set(controller.signal, controller)
    this.#finished.add(reference)
    this.#collected.register(controller.signal, reference)
  }

  abortAll (): void {
    this.#closed = true
    for (const controller of this.#running) controller.abort()
    for (const reference of this.#finished) this.#controllers.get(reference.deref()!)?.abort()
  }
}
