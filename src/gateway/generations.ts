import type { GatewayState } from './state.js'

/** The current state, and the replaced ones that requests in flight still use. */
export class Generations {
  readonly #users = new Map<GatewayState, number>()
  readonly #closing = new Set<Promise<void>>()

  constructor(public current: GatewayState) {
    this.hold()
  }

  /** The state stays open until it is released. */
  hold(): GatewayState {
    this.#users.set(this.current, (this.#users.get(this.current) ?? 0) + 1)
    return this.current
  }

  release(state: GatewayState): void {
    const users = (this.#users.get(state) ?? 0) - 1
    if (users > 0) this.#users.set(state, users)
    else this.#close(state)
  }

  replace(next: GatewayState): void {
    const previous = this.current
    this.current = next
    this.hold()
    this.release(previous)
  }

  async close(): Promise<void> {
    for (const state of this.#users.keys()) this.#close(state)
    await Promise.all(this.#closing)
  }

  #close(state: GatewayState): void {
    if (!this.#users.delete(state)) return
    const closing = state
      .close()
      .catch((error: unknown) =>
        state.engine.context.log.error({ err: error }, 'could not close the directory')
      )
      .finally(() => this.#closing.delete(closing))
    this.#closing.add(closing)
  }
}
