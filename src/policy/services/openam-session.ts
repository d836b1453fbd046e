import { isObject } from '../../support/json.js'
import { unusable, type Answer, type Connection } from './protocol.js'

// The wait after a login that failed, or whose token was never accepted. A login for each request
// would lock the account, or fill the server with sessions.
const PAUSE_MS = 5000

export const API_VERSION = { 'Accept-API-Version': 'resource=2.0, protocol=1.0' }

const VISIBLE_ASCII = /^[!-~]+$/

interface Account {
  readonly username: string
  readonly password: string
}

interface Login {
  readonly token: Promise<string>
  readonly startedAt: number
  /** `accepted` means that the server has taken the token at least once. */
  state: 'new' | 'failed' | 'accepted'
}

/**
 * The service account's token. Requests share one login, also when they all find at once that it
 * has lapsed.
 */
export class ServiceSession {
  #login: Login | undefined

  constructor(
    private readonly logIn: () => Promise<string>,
    private readonly now: () => number
  ) {}

  /** Calls `send` with the token. If the token has lapsed, it logs in and sends once more. */
  async use(send: (token: string) => Promise<Answer>, mayRepeat = true): Promise<Answer> {
    const login = this.#current()
    const answer = await send(await login.token)
    // Versions differ in which of the two they answer to a token that has lapsed.
    if (answer.status !== 401 && answer.status !== 403) {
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
    if (last !== undefined && (last.state !== 'failed' || this.#isRecent(last))) return last
    const login: Login = { token: this.logIn(), startedAt: this.now(), state: 'new' }
    login.token.catch(() => {
      login.state = 'failed'
    })
    this.#login = login
    return login
  }

  #isRecent({ startedAt }: Login): boolean {
    // A clock that is set back must not stretch the pause.
    return Math.abs(this.now() - startedAt) < PAUSE_MS
  }
}

export async function logIn(
  connection: Connection,
  realmUrl: string,
  account: Account
): Promise<string> {
  const headers = {
    'X-OpenAM-Username': encodeWord(account.username),
    'X-OpenAM-Password': encodeWord(account.password),
    ...API_VERSION
  }
  const answer = await connection.post(`${realmUrl}/authenticate`, headers, {})
  const token = isObject(answer.body) ? answer.body.tokenId : undefined
  if (typeof token === 'string' && VISIBLE_ASCII.test(token)) return token
  throw unusable(
    answer,
    'a tokenId. The service account must be able to log in with its name and password alone'
  )
}

/** The server takes text that a header cannot hold as an encoded word of RFC 2047. */
function encodeWord(text: string): string {
  if (VISIBLE_ASCII.test(text) && !text.includes('=?')) return text
  return `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`
}
