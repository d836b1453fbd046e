import type { ClientRequest } from '../../client/client.js'
import { foldName } from '../../identity/names.js'
import type { Call } from '../file/calls.js'
import type { Expectation } from '../file/plan.js'
import { withFindings, type Answer } from './answer.js'
import { exchange, type Exchange, type Run, type Viewer } from './exchange.js'
import { UnansweredError, type Service } from './service.js'
import { askWhoami } from './whoami.js'

const OWN = "with the user's own login"

/** A user's own token, as a mark, and whose `/whoami` says that it is. */
export interface Login {
  readonly token: string
  /** It is `unknown` where `/whoami` is absent, or does not take the service's own tokens. */
  readonly holder: 'user' | 'another' | 'unknown'
}

/** Checks whose a token is, since another user's could give the same outcomes and prove nothing. */
export async function checkLogin(
  token: string,
  switched: ClientRequest,
  service: Service
): Promise<Login> {
  const own = await askWhoami(withLogin(switched, token), service)
  if ('problem' in own) return { token, holder: 'unknown' }
  if (foldName(own.username) === foldName(switched.as ?? '')) return { token, holder: 'user' }
  // The file may name the user by an alias.
  const target = await askWhoami(switched, service)
  const isSame = 'username' in target && target.username === own.username
  return { token, holder: isSame ? 'user' : 'another' }
}

/** Repeats a read with the user's own token, and adds any difference to the switched answer. */
export async function compareLogin(
  { token, holder }: Login,
  call: Call,
  switched: Exchange,
  { expected, ...viewer }: Viewer & { readonly expected: Expectation },
  run: Run
): Promise<Answer> {
  const { answer } = switched
  if (holder === 'another') {
    return withFindings(answer, { doubt: 'the token under logins belongs to another user' })
  }
  let own: Exchange
  try {
    own = await exchange({ ...call, request: withLogin(call.request, token) }, viewer, run)
  } catch (error) {
    if (!(error instanceof UnansweredError)) throw error
    return withFindings(answer, { doubt: `${OWN}: ${error.message}` })
  }

  const { outcome, detail, status, breach, doubt, asked } = own.answer
  // Where the switched request does not show the failure, the report's command must be this one.
  const isSwitchedRight = answer.outcome === expected && answer.breach === undefined
  const failed = isSwitchedRight ? { ...answer, asked } : answer
  if (breach !== undefined && answer.breach === undefined) {
    return withFindings({ ...answer, asked }, { breach: `${breach} ${OWN}` })
  }
  if (outcome === 'inconclusive' || (status === 401 && holder === 'unknown')) {
    return withFindings(failed, { doubt: `${OWN}: ${detail}. Check the token under logins` })
  }
  const difference = differenceOf(switched, own, expected)
  if (difference !== undefined) return { ...failed, difference }
  return withFindings(answer, { doubt: doubt && `${OWN}: ${doubt}` })
}

/** The same request from the user in person. */
export function withLogin(request: ClientRequest, token: string): ClientRequest {
  return { ...request, as: undefined, reason: undefined, token }
}

function differenceOf(
  switched: Exchange,
  own: Exchange,
  expected: Expectation
): string | undefined {
  const [first, second] = [switched.answer, own.answer]
  const both =
    `${second.outcome} (${second.detail}) ${OWN}, ` +
    `but ${first.outcome} (${first.detail}) when switched`
  if (first.outcome !== 'allowed' && first.outcome !== 'denied') {
    return expected !== 'undecided' && second.outcome !== expected ? both : undefined
  }
  if (first.outcome !== second.outcome) return both
  if ((switched.content?.problem ?? own.content?.problem) !== undefined) return undefined
  const missed = own.seen.find((marker) => !switched.seen.includes(marker))
  if (missed !== undefined) return `was shown ${missed.label} ${OWN}, but not when switched`
  const extra = switched.seen.find((marker) => !own.seen.includes(marker))
  return extra && `was shown ${extra.label} when switched, but not ${OWN}`
}
