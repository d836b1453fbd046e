import { ResultCodeError } from 'ldapts'
import { messageOf } from '../../support/errors.js'

/** The result codes that get special treatment (RFC 4511, appendix A). */
export const RESULT = {
  sizeLimitExceeded: 4,
  strongerAuthRequired: 8,
  referral: 10,
  adminLimitExceeded: 11,
  confidentialityRequired: 13,
  noSuchObject: 32,
  invalidCredentials: 49,
  insufficientAccessRights: 50,
  busy: 51,
  unavailable: 52
}

const NEEDS_TLS = 'The server asks for TLS: use an ldaps: URL, or startTls: true'

/** What to do about a search that a limit has stopped. These name no host and no entry. */
export const LIMIT_REMEDIES = new Map([
  [
    RESULT.sizeLimitExceeded,
    "The LDAP server's size limit stopped the search. Lift it for the bind account: " +
      'with size.prtotal=unlimited under limits in OpenLDAP, or with nsPagedSizeLimit: -1 in 389 DS'
  ],
  [
    RESULT.adminLimitExceeded,
    "The LDAP server's limit on the entries that a search may look through stopped the search. " +
      'In 389 DS that is nsslapd-lookthroughlimit, 5000 by default: ' +
      'set nsPagedLookThroughLimit: -1 on the bind account. ' +
      'In OpenLDAP, raise size.unchecked and size.pr under limits'
  ]
])

const REMEDIES = new Map([
  ...LIMIT_REMEDIES,
  [RESULT.strongerAuthRequired, NEEDS_TLS],
  [RESULT.confidentialityRequired, NEEDS_TLS],
  [RESULT.referral, 'Another server holds that entry, and referrals are not followed'],
  [RESULT.noSuchObject, 'There is no such entry, or the bind account may not read it'],
  [RESULT.invalidCredentials, 'The server refuses the account: check bind.dn and bind.password']
])

/** The code with which a server refused an operation, also through an error that explains it. */
export function resultOf(error: unknown): number | undefined {
  if (error instanceof ResultCodeError) return error.code
  return error instanceof Error ? resultOf(error.cause) : undefined
}

/** Whether the entry that a search starts from is out of this account's reach on this server. */
export function isOutOfReach(error: unknown): boolean {
  const result = resultOf(error)
  return (
    result === RESULT.noSuchObject ||
    result === RESULT.insufficientAccessRights ||
    result === RESULT.referral
  )
}

/** What went wrong, and what to do about it where that is known. */
export function explain(error: unknown): string {
  if (!(error instanceof ResultCodeError)) {
    // A host with several addresses fails with one error for each, and no message of its own.
    return error instanceof AggregateError ? error.errors.map(explain).join(', ') : messageOf(error)
  }
  // Active Directory ends its messages with a NUL.
  const answer = `${error.name}: ${error.message.replace(/[\p{Cc} ]+/gu, ' ').trim()}`
  const remedy = REMEDIES.get(error.code)
  return remedy === undefined ? answer : `${remedy} (${answer})`
}
