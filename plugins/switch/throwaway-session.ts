import { randomUUID } from 'node:crypto'

type Callback = () => void

/**
 * The session of a switched request. It has the methods of @fastify/session's and
 * @fastify/secure-session's, holds its values as properties, and reaches no store. The first
 * saves only a session with an `encryptedSessionId`, and the second only one that has `changed`.
 */
export class ThrowawaySession {
  readonly #id = randomUUID()
  #cookie: unknown = {}

  get sessionId(): string {
    return this.#id
  }

  get cookie(): unknown {
    return this.#cookie
  }

  set cookie(cookie: unknown) {
    this.#cookie = cookie
  }

  get(key: string): unknown {
    return Object.hasOwn(this, key) ? Reflect.get(this, key) : undefined
  }

  set(key: string, value: unknown): void {
    // A copy of a real session has these, with which its plugin would try to save this one.
    if (key === 'encryptedSessionId' || key === 'changed') return
    Object.defineProperty(this, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true
    })
  }

  regenerate(keptOrCallback?: readonly string[] | Callback, callback?: Callback): Promise<void> {
    if (typeof keptOrCallback === 'function') return this.regenerate([], keptOrCallback)
    for (const key of Object.keys(this)) {
      if (keptOrCallback?.includes(key) !== true) Reflect.deleteProperty(this, key)
    }
    return this.save(callback)
  }

  destroy(callback?: Callback): Promise<void> {
    return this.regenerate([], callback)
  }

  reload(callback?: Callback): Promise<void> {
    return this.save(callback)
  }

  save(callback?: Callback): Promise<void> {
    callback?.()
    return Promise.resolve()
  }

  touch(): void {}

  options(): void {}

  isModified(): boolean {
    return false
  }

  isSaved(): boolean {
    return false
  }
}

/** Only @fastify/secure-session has these. Elsewhere, `session.data` may be one of the values. */
class SecureThrowaway extends ThrowawaySession {
  get changed(): boolean {
    return false
  }

  set changed(_changed: boolean) {}

  data(): object {
    return Object.fromEntries(Object.entries(this))
  }

  delete(): void {
    void this.destroy()
  }
}

export function createThrowaway(isSecureSession: boolean): ThrowawaySession {
  return isSecureSession ? new SecureThrowaway() : new ThrowawaySession()
}
