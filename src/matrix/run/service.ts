import type { Client, ClientRequest, ClientResponse } from '../../client/client.js'
import { InputError } from '../../config/input-error.js'
import type { Plan } from '../file/plan.js'
import { redact, reveal, revealText } from '../file/secrets.js'
import { MAX_UNANSWERED } from './limits.js'
import { pacer, patiently, type Send } from './rate.js'

/** The service under test, as a run sees it. It takes requests whose secrets are still marked. */
export interface Service {
  /** Sends a harmless request, and repeats it after a 429 that says when to. */
  readonly send: Send
  /** Sends a request that must not be repeated. */
  readonly sendOnce: Send
  /** What goes before every path. */
  readonly base: string
  /** Takes the secrets out of text that came from the service. */
  redact(this: void, text: string): string
  /** Puts the secrets into text from the file. */
  reveal(this: void, text: string): string
}

export interface ServiceOptions {
  /** The path that the client puts before every request's. */
  readonly base: string
  /** The client sends the token. It is given here so that it can be kept out of the answers. */
  readonly token: string | undefined
  /** The most requests to start in a second. */
  readonly rate?: number | undefined
}

/** A request got no answer, or was held back. Its cell is inconclusive. */
export class UnansweredError extends Error {
  constructor(
    readonly request: ClientRequest,
    message: string
  ) {
    super(message)
  }
}

/** Wraps the client, to fill secrets into requests and to give up on a service that has hung. */
export function serviceOf(
  plan: Plan,
  client: Pick<Client, 'send'>,
  { base, token, rate }: ServiceOptions
): Service {
  const environment = Object.fromEntries(plan.secrets)
  const secrets = new Map(plan.secrets)
  if (token !== undefined) secrets.set('SWITCH_ONCE_TOKEN', token)
  const awaitTurn = rate === undefined ? undefined : pacer(rate)
  // These are counted apart, since a server that insists on a certificate hangs up on the requests
  // that go without one.
  const unanswered = { caller: 0, someoneElse: 0 }

  async function sendOnce(request: ClientRequest): Promise<ClientResponse> {
    const isSomeoneElse = request.anonymous === true || request.token !== undefined
    const kind = isSomeoneElse ? 'someoneElse' : 'caller'
    if (unanswered[kind] >= MAX_UNANSWERED) {
      throw new UnansweredError(
        request,
        `not sent, since ${MAX_UNANSWERED} requests in a row got no answer`
      )
    }
    if (awaitTurn !== undefined) await awaitTurn()
    try {
      const response = await client.send(reveal(request, environment))
      unanswered[kind] = 0
      return response
    } catch (error) {
      if (!(error instanceof InputError)) throw error
      unanswered[kind]++
      throw new UnansweredError(request, redact(error.message, secrets))
    }
  }

  return {
    base,
    send: patiently(sendOnce),
    sendOnce,
    redact: (text) => redact(text, secrets),
    reveal: (text) => revealText(text, environment)
  }
}
