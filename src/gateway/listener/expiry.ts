import { X509Certificate } from 'node:crypto'
import type { OptionWarning } from '../../config/input-error.js'
import { blocksOf } from '../../config/pem.js'
import type { ListenTls } from '../tls.js'

const MAX_NOTICE_MS = 14 * 24 * 60 * 60 * 1000
// A short-lived certificate is normally renewed with a third of its life left. It gets this share
// of its life as notice, so that it is warned of only when a renewal is overdue.
const NOTICE_SHARE = 1 / 5

/** In milliseconds since the epoch. */
export interface Validity {
  readonly from: number
  readonly to: number
}

/** The period in which the listener's certificate and all of its chain are valid. */
export function validityOf({ cert }: ListenTls): Validity {
  const chain = blocksOf(cert, 'CERTIFICATE').map((block) => new X509Certificate(block))
  return {
    from: Math.max(...chain.map(({ validFrom }) => Date.parse(validFrom))),
    to: Math.min(...chain.map(({ validTo }) => Date.parse(validTo)))
  }
}

/** Why clients refuse the certificate, or soon will. */
export function validityProblem({ from, to }: Validity, now: number): string | undefined {
  const subject = 'the certificate, or one in its chain,'
  const end = new Date(to).toISOString()
  if (now > to) return `${subject} expired at ${end}, so clients refuse it`
  if (now < from) return `${subject} is not valid until ${new Date(from).toISOString()}`
  const notice = Math.min(MAX_NOTICE_MS, (to - from) * NOTICE_SHARE)
  return now > to - notice ? `${subject} expires at ${end}. Renew it` : undefined
}

/** These are only warnings, because a renewal on disk mends a running gateway. */
export function expiryWarnings(tls: ListenTls | undefined, now: number): OptionWarning[] {
  const problem = tls && validityProblem(validityOf(tls), now)
  return problem === undefined ? [] : [{ path: ['listen', 'tls'], problem }]
}
