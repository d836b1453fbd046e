import { isObject, type JsonObject } from '../../support/json.js'
import { badToken } from '../authenticator.js'
import type { IssuerOptions } from './schema.js'

const THUMBPRINT = 'x5t#S256'

/** The thumbprint of the certificate that must come with a token (RFC 8705, section 3.1). */
export function readBinding(
  { cnf }: JsonObject,
  { cnf: mode = 'ignore' }: IssuerOptions
): string | undefined {
  if (mode === 'ignore') return undefined
  if (cnf === undefined) {
    if (mode === 'check') return undefined
    throw badToken('is not bound to a client certificate', 'it has no cnf claim, which is required')
  }
  const thumbprint = isObject(cnf) ? cnf[THUMBPRINT] : undefined
  if (typeof thumbprint === 'string') return thumbprint
  // Such a token, as from DPoP, must not pass for one that anybody may use.
  throw badToken(
    'is bound in a way that this service cannot check',
    `its cnf claim has no ${THUMBPRINT}`
  )
}

/** A token may be cached, but this is asked of every request that brings it. */
export function checkBinding(boundTo: string, presented: string | undefined): void {
  if (presented === boundTo) return
  throw badToken(
    'must come with the client certificate that it is bound to',
    presented === undefined
      ? 'it is bound to a client certificate (cnf), and came with none'
      : 'it is bound to a client certificate (cnf), and came with another'
  )
}
