import type { Entry as LdapEntry, SearchOptions } from 'ldapts'
import type { StoreContext } from '../store.js'
import { explain, RESULT, resultOf } from './results.js'
import { Session, type Endpoint } from './session.js'

// A wrong password, tried for every request, would soon lock the account.
const BIND_RETRY_MS = 5000
const MAX_PATIENCE_MS = 1000

/** One server, and the session that look-ups share, which is replaced when it ends. */
class Replica {
  #session: Session | undefined
  #since = 0

  constructor(readonly endpoint: Endpoint) {}

  session(now: number): Session {
    const failure = this.#session?.failure
    const mustPause =
      resultOf(failure) === RESULT.invalidCredentials && Math.abs(now - this.#since) < BIND_RETRY_MS
    if (this.#session === undefined || (failure !== undefined && !mustPause)) {
      this.#session = new Session(this.endpoint)
      this.#since = now
    }
    return this.#session
  }

  close(): void {
    this.#session?.end()
  }
}

/** What a server gave: the entries, and the endpoint at which they were found. */
interface Answer {
  readonly endpoint: Endpoint
  readonly entries: LdapEntry[]
}

/** The servers of `url`. The one that answered last is asked first. */
export class Replicas {
  #inOrder: readonly Replica[]
  #closed = false

  constructor(
    endpoints: readonly Endpoint[],
    private readonly context: StoreContext
  ) {
    this.#inOrder = endpoints.map((endpoint) => new Replica(endpoint))
  }

  /**
   * Asks one server after another until one answers. A server that keeps silent is not given up,
   * since it may only be slow: the next is asked as well, and the first answer counts.
   */
  search(base: string, options: SearchOptions): Promise<Answer> {
    const { timeoutMs } = this.context
    const replicas = this.#inOrder
    // Every server is asked within the first half of the time-out.
    const patienceMs = Math.min(MAX_PATIENCE_MS, timeoutMs / 2 / replicas.length)
    const waiting = [...replicas]
    const problems = new Map<Replica, string>()
    let isSettled = false
    let deadline: NodeJS.Timeout | undefined
    let patience: NodeJS.Timeout | undefined

    const answer = new Promise<Answer>((resolve, reject) => {
      const giveUp = (): void => reject(noAnswer(replicas, problems, timeoutMs))
      const ask = async (replica: Replica): Promise<void> => {
        const { endpoint } = replica
        let session: Session | undefined
        try {
          if (this.#closed) throw new Error('the directory is closed')
          session = replica.session(this.context.now())
          const entries = await session.search(base, options)
          if (!isSettled) this.#prefer(replica, problems)
          resolve({ endpoint, entries })
        } catch (error) {
          if (isFinal(error, session)) {
            if (!isSettled) this.#prefer(replica, problems)
            reject(searchFailure(endpoint, base, error))
            return
          }
          problems.set(replica, explain(error))
          if (problems.size === replicas.length) giveUp()
          else askNext()
        }
      }
      const askNext = (): void => {
        clearTimeout(patience)
        const replica = waiting.shift()
        if (replica === undefined || isSettled) return
        if (waiting.length > 0) patience = setTimeout(askNext, patienceMs)
        void ask(replica)
      }
      deadline = setTimeout(giveUp, timeoutMs)
      askNext()
    })
    return answer.finally(() => {
      isSettled = true
      clearTimeout(deadline)
      clearTimeout(patience)
    })
  }

  close(): void {
    this.#closed = true
    for (const replica of this.#inOrder) replica.close()
  }

  #prefer(replica: Replica, problems: ReadonlyMap<Replica, string>): void {
    const [first] = this.#inOrder
    if (first === undefined || first === replica) return
    const index = this.#inOrder.indexOf(replica)
    this.#inOrder = [...this.#inOrder.slice(index), ...this.#inOrder.slice(0, index)]
    const problem = problems.get(first) ?? 'it was slow to answer'
    this.context.log.warn(
      { from: first.endpoint.url, to: replica.endpoint.url, problem },
      'another LDAP server has taken over'
    )
  }
}

/** Whether the other replicas would only say the same. */
function isFinal(error: unknown, session: Session | undefined): boolean {
  const result = resultOf(error)
  // Each server that is sent a wrong password would count it against the account.
  if (result === RESULT.invalidCredentials) return true
  if (result === undefined || result === RESULT.busy || result === RESULT.unavailable) return false
  // A refusal that ended the session came from StartTLS or the bind, and is this server's own.
  return error !== session?.failure
}

/** Says where a search failed, and why. */
export function searchFailure(endpoint: Endpoint, base: string, cause: unknown): Error {
  return new Error(`${endpoint.url}, searching "${base}": ${explain(cause)}`, { cause })
}

function noAnswer(
  replicas: readonly Replica[],
  problems: ReadonlyMap<Replica, string>,
  timeoutMs: number
): Error {
  const lines = replicas.map((replica) => {
    const problem = problems.get(replica) ?? `no answer within ${timeoutMs} ms`
    return `${replica.endpoint.url}: ${problem}`
  })
  return new Error(lines.join('; '))
}
