// The wait after a login that failed, or whose token was never accepted. A login for each request
// would lock the account, or fill the server with sessions.
const PAUSE_MS = 5000

export interface ServiceToken {
  readonly token: string
  /** How long to use it, counted from the start of the login. Default: until it is refused. */
  readonly usableMs?: number | undefined
}

interface Login {
  readonly result: Promise<ServiceToken>
  readonly startedAt: number
  renewAt: number
  /** `accepted` means that the server has taken the token at least once. */
  state: 'new' | 'failed' | 'accepted'
}

/**
 * A service account's token. Requests share one login, also when they all find at once that it has
 * lapsed.
 */
export class ServiceSession {
  #login: Login | undefined

  constructor(
    private readonly logIn: () => Promise<ServiceToken>,
    /** The statuses with which the server answers a token that has lapsed. */
    private readonly lapsed: readonly number[],
    private readonly now: () => number
  ) {}

  /** Calls `send` with the token. If the token has lapsed, it logs in and sends once more. */
  async use<Answer extends { readonly status: number }>(
    send: (token: string) => Promise<Answer>,
    mayRepeat = true
  ): Promise<Answer> {
    const login = this.#current()
    const answer = await send((await login.result).token)
    if (!this.lapsed.includes(answer.status)) {
      login.state = 'accepted'
      return answer
    }
    const mustPause = login.state !== 'accepted' && this.#isRecent(login)
    if (!mayRepeat || mustPause) return answer
    // Another request may have replaced the login already.
    if (this.#login === login) this.#login = undefined
    return this.use(send, false)
  }

  #current(): Login {
    const last = this.#login
    if (last !== undefined && !this.#isOver(last)) return last
    const startedAt = this.now()
    const login: Login = { result: this.logIn(), startedAt, renewAt: Infinity, state: 'new' }
    login.result.then(
      ({ usableMs = Infinity }) => {
        login.renewAt = startedAt + usableMs
      },
      () => {
        login.state = 'failed'
      }
    )
    this.#login = login
    return login
  }

  #isOver(login: Login): boolean {
    return login.state === 'failed' ? !this.#isRecent(login) : this.now() >= login.renewAt
  }

  #isRecent({ startedAt }: Login): boolean {
    // A clock that is set back must not stretch the pause.
    return Math.abs(this.now() - startedAt) < PAUSE_MS
  }
}
