import { isObject } from '../../support/json.js'
import { unusable, type Answer, type Connection } from './protocol.js'

// After a login that got us nowhere. One for each request would lock the account, or fill the server with sessions.
const PAUSE_MS = 5000

export const API_VERSION = { 'Accept-API-Version': 'resource=2.0, protocol=1.0' }

interface Account {
  readonly username: string
  readonly password: string
}

interface Login {
  readonly token: Promise<string>
  readonly startedAt: number
  state: 'new' | 'failed' | 'accepted'
}

/** The service account's token. Requests share one login, also when they all find at once that it has lapsed. */
export class ServiceSession {
  #login: Login | undefined

  constructor(
    private readonly logIn: () => Promise<string>,
    private readonly now: () => number
  ) {}

  async use(send: (token: string) => Promise<Answer>, mayRepeat = true): Promise<Answer> {
    const login = this.#current()
    const answer = await send(await login.token)
    // Versions differ in which of the two they answer to a token that has lapsed.
    if (answer.status !== 401 && answer.status !== 403) {
      login.state = 'accepted'
      return answer
    }
    if (!mayRepeat || (login.state !== 'accepted' && this.#isRecent(login))) return answer
    if (this.#login === login) this.#login = undefined
    return this.use(send, false)
  }

  #current(): Login {
    if (
      this.#login !== undefined &&
      (this.#login.state !== 'failed' || this.#isRecent(this.#login))
    )
      return this.#login
    const login: Login = { token: this.logIn(), startedAt: this.now(), state: 'new' }
    login.token.catch(() => {
      login.state = 'failed'
    })
    return (this.#login = login)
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
  const answer = await connection.post(
    `${realmUrl}/authenticate`,
    {
      'X-OpenAM-Username': encodeWord(account.username),
      'X-OpenAM-Password': encodeWord(account.password),
      ...API_VERSION
    },
    {}
  )
  const token = isObject(answer.body) ? answer.body.tokenId : undefined
  if (typeof token === 'string' && /^[!-~]+$/.test(token)) return token
  throw unusable(
    answer,
    'a tokenId. The service account must be able to log in with its name and password alone'
  )
}

/** RFC 2047, which is how the server takes what a header cannot hold. */
function encodeWord(text: string): string {
  return /^[!-~]+$/.test(text) && !text.includes('=?')
    ? text
    : `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`
}
