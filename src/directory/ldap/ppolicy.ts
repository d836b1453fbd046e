import type { Entry as LdapEntry } from 'ldapts'
import type { LdapServer } from './server.js'
import { allOf, anyOf, parseInteger, parseTime, valuesOf } from './syntax.js'

/** The attributes that `isLockedByAdministrator` reads. */
export const LOCK_ATTRIBUTES = ['pwdAccountLockedTime', 'pwdFailureTime', 'pwdPolicySubentry']

/** The `pwdLockoutDuration` of a policy, or of the default policy, in milliseconds. */
export type DurationReader = (policy: string | undefined) => Promise<number>

/**
 * OpenLDAP keeps an administrator's lock and a lockout for wrong passwords in one attribute. The
 * lockout does not count, since anyone who knows a name can cause one.
 */
export async function isLockedByAdministrator(
  entry: LdapEntry,
  now: number,
  durationOf: DurationReader
): Promise<boolean> {
  const [lockedAt] = valuesOf(entry, 'pwdAccountLockedTime').map(parseTime)
  if (lockedAt === undefined) return false
  // A permanent lock is dated in the year 0, or at the epoch.
  if (Number.isNaN(lockedAt) || lockedAt <= 0) return true
  // The server dates a lockout with the second of the failure that caused it.
  const failures = valuesOf(entry, 'pwdFailureTime').map(parseTime)
  if (failures.some((failedAt) => failedAt >= lockedAt && failedAt < lockedAt + 1000)) return false
  // Any other lock lasts for as long as the server keeps to it.
  const [policy] = valuesOf(entry, 'pwdPolicySubentry')
  return now < lockedAt + (await durationOf(policy))
}

/** A reader for one batch of the users under `base`, which asks about each policy once. */
export function durationReader(server: LdapServer, base: string): DurationReader {
  const durations = new Map<string | undefined, Promise<number>>()

  // Only the server's configuration says which policy is the default, so the longest one counts.
  async function read(policy: string | undefined): Promise<number> {
    const policies = await server.searchIfThere(policy ?? (await server.suffixOf(base)), {
      scope: policy === undefined ? 'sub' : 'base',
      filter: allOf(anyOf('objectClass', ['pwdPolicy']), anyOf('pwdLockout', ['TRUE'])),
      attributes: ['pwdLockoutDuration']
    })
    return policies.length === 0 ? Infinity : Math.max(...policies.map(durationIn))
  }

  return (policy) => {
    const duration = durations.get(policy) ?? read(policy)
    durations.set(policy, duration)
    return duration
  }
}

/** Without a duration, a lock lasts until an administrator lifts it. */
function durationIn(policy: LdapEntry): number {
  const [seconds = 0] = valuesOf(policy, 'pwdLockoutDuration').map(parseInteger)
  return seconds > 0 ? seconds * 1000 : Infinity
}
