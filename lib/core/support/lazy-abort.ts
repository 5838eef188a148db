/** Provides an `AbortSignal`, possibly on first use: creating an `AbortController` costs more than a small query. */
export interface SignalSource {
  readonly signal: AbortSignal
}

/** An `AbortController` that is made only if somebody asks for its signal. */
export class LazyAbort implements SignalSource {
  #controller: AbortController | undefined
  #aborted = false

  get signal (): AbortSignal {
    this.#controller ??= new AbortController()
    if (this.#aborted) this.#controller.abort()
    return this.#controller.signal
  }

  abort (): void {
    this.#aborted = true
    this.#controller?.abort()
  }
}
