import type { GatewayState } from './state.js'

/**
 * The generations of the configuration: the current state, and those that a reload has replaced but
 * that requests in flight still use. A state is closed when its last reference is released.
 */
export class Generations {
  readonly #referenceCounts = new Map<GatewayState, number>()
  readonly #closing = new Set<Promise<void>>()

  constructor(public current: GatewayState) {
    // Being current counts as one reference.
    this.acquire()
  }

  /** Returns the current state, which stays open until it is released. */
  acquire(): GatewayState {
    this.#referenceCounts.set(this.current, (this.#referenceCounts.get(this.current) ?? 0) + 1)
    return this.current
  }

  release(state: GatewayState): void {
    const remaining = (this.#referenceCounts.get(state) ?? 0) - 1
    if (remaining > 0) this.#referenceCounts.set(state, remaining)
    else this.#close(state)
  }

  replace(next: GatewayState): void {
    const previous = this.current
    this.current = next
    this.acquire()
    this.release(previous)
  }

  async close(): Promise<void> {
    for (const state of this.#referenceCounts.keys()) this.#close(state)
    await Promise.all(this.#closing)
  }

  #close(state: GatewayState): void {
    if (!this.#referenceCounts.delete(state)) return
    const closing = state
      .close()
      .catch((error: unknown) =>
        state.engine.context.log.error({ err: error }, 'could not close the directory')
      )
      .finally(() => this.#closing.delete(closing))
    this.#closing.add(closing)
  }
}
