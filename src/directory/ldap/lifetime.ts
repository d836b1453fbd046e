import {
  GreaterThanEqualsFilter,
  LessThanEqualsFilter,
  type Entry as LdapEntry,
  type Filter
} from 'ldapts'
import { allOf, either, parseInteger, parseTime, present, valuesOf } from './syntax.js'

const DAY_MS = 86_400_000
// Windows counts time in ticks of 100 ns, from the year 1601.
const TICKS_PER_MS = 10_000
const WINDOWS_EPOCH_MS = Date.UTC(1601, 0, 1)

/** For each attribute that ends an account, when it does: Infinity for never, NaN if unclear. */
const ENDS = {
  // Active Directory's other way to say "never" is the largest number, which needs no special case.
  accountExpires(value: string): number {
    const ticks = parseInteger(value)
    return ticks === 0 ? Infinity : WINDOWS_EPOCH_MS + ticks / TICKS_PER_MS
  },
  pwdEndTime: parseTime,
  // Kerberos, and so FreeIPA, writes "never" as the epoch.
  krbPrincipalExpiration(value: string): number {
    const time = parseTime(value)
    return time === 0 ? Infinity : time
  },
  // shadow(5) leaves the meaning of 0 open. It counts as ended, since `chage -E 0` is used to lock.
  shadowExpire(value: string): number {
    const days = parseInteger(value)
    return days < 0 ? Infinity : days * DAY_MS
  }
}

const SHADOW_AGES = ['shadowLastChange', 'shadowMax', 'shadowInactive']

/** The attributes that `isOutsideLifetime` reads. */
export const LIFETIME_ATTRIBUTES = [...Object.keys(ENDS), 'pwdStartTime', ...SHADOW_AGES]

/** Whether the account has ended or has not begun. A date that cannot be read counts as such. */
export function isOutsideLifetime(entry: LdapEntry, now: number): boolean {
  const starts = valuesOf(entry, 'pwdStartTime').map(parseTime)
  const ends = Object.entries(ENDS).flatMap(([name, endOf]) => valuesOf(entry, name).map(endOf))
  ends.push(endOfInactivity(entry))
  return !(starts.every((start) => start <= now) && ends.every((end) => now < end))
}

/** A POSIX account closes `shadowInactive` days after its password has expired. */
function endOfInactivity(entry: LdapEntry): number {
  const [changed = -1, maxAge = -1, inactive = -1] = SHADOW_AGES.map(
    (attribute) => valuesOf(entry, attribute).map(parseInteger)[0]
  )
  // A last change of 0 only asks for a new password.
  if (changed <= 0 || maxAge < 0 || inactive < 0) return Infinity
  return (changed + maxAge + inactive) * DAY_MS
}

/** Finds at least the entries that are outside their lifetime. */
export function outsideLifetimeFilter(now: number): Filter {
  // Every user in Active Directory has accountExpires, so its presence would select them all.
  const attribute = 'accountExpires'
  const ticks = BigInt(Math.ceil(now) - WINDOWS_EPOCH_MS) * BigInt(TICKS_PER_MS)
  const hasExpired = allOf(
    new GreaterThanEqualsFilter({ attribute, value: '1' }),
    new LessThanEqualsFilter({ attribute, value: String(ticks) })
  )
  const others = Object.keys(ENDS).filter((name) => name !== attribute)
  return either(hasExpired, ...[...others, 'pwdStartTime', 'shadowInactive'].map(present))
}
