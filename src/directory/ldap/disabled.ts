import { ExtensibleFilter, type Entry as LdapEntry, type Filter } from 'ldapts'
import type { MaybePromise } from '../../support/promises.js'
import { isOutsideLifetime, LIFETIME_ATTRIBUTES, outsideLifetimeFilter } from './lifetime.js'
import { isLockedByAdministrator, LOCK_ATTRIBUTES, type DurationReader } from './ppolicy.js'
import type { LdapOptions } from './schema.js'
import { anyOf, either, present, valuesOf } from './syntax.js'

interface DisabledRule {
  /** The attributes to request along with a user's entry. */
  readonly attributes: readonly string[]
  /** Finds at least the disabled entries. */
  filter(now: number): Filter
  isDisabled(entry: LdapEntry, now: number, durationOf: DurationReader): MaybePromise<boolean>
}

const ACCOUNTDISABLE = 2
const BITWISE_AND = '1.2.840.113556.1.4.803'

function flag(
  attribute: string,
  disables: (value: string) => boolean,
  filter: Filter = present(attribute)
): DisabledRule {
  return {
    attributes: [attribute],
    filter: () => filter,
    isDisabled: (entry) => valuesOf(entry, attribute).some(disables)
  }
}

// A value that cannot be understood counts as disabled. A lockout for wrong passwords does not:
// 389 DS and Active Directory keep theirs in other attributes, which are not read.
const PRESETS = {
  openldap: {
    attributes: LOCK_ATTRIBUTES,
    filter: () => present('pwdAccountLockedTime'),
    isDisabled: isLockedByAdministrator
  },
  '389ds': flag('nsAccountLock', (value) => value.toLowerCase() !== 'false'),
  activeDirectory: flag(
    'userAccountControl',
    (value) => !/^-?\d+$/.test(value) || (Number(value) & ACCOUNTDISABLE) !== 0,
    new ExtensibleFilter({
      matchType: 'userAccountControl',
      rule: BITWISE_AND,
      value: String(ACCOUNTDISABLE)
    })
  )
} satisfies Record<string, DisabledRule>

const LIFETIME: DisabledRule = {
  attributes: LIFETIME_ATTRIBUTES,
  filter: outsideLifetimeFilter,
  isDisabled: isOutsideLifetime
}

/**
 * An account's dates always count. With no option, so does every preset: servers ignore attributes
 * that they do not know.
 */
export function compileDisabled(option: LdapOptions['disabled']): DisabledRule {
  const rules = [LIFETIME, ...flagsOf(option)]
  return {
    attributes: rules.flatMap((rule) => rule.attributes),
    filter: (now) => either(...rules.map((rule) => rule.filter(now))),
    async isDisabled(entry, now, durationOf) {
      for (const rule of rules) {
        if (await rule.isDisabled(entry, now, durationOf)) return true
      }
      return false
    }
  }
}

function flagsOf(option: LdapOptions['disabled']): DisabledRule[] {
  if (option === undefined) return Object.values(PRESETS)
  return [typeof option === 'string' ? PRESETS[option] : customFlag(option)]
}

function customFlag({ attribute, values }: { attribute: string; values?: string[] }): DisabledRule {
  if (values === undefined) return flag(attribute, () => true)
  const plain = (value: string): string => value.trim().toLowerCase()
  return flag(
    attribute,
    (value) => values.map(plain).includes(plain(value)),
    anyOf(attribute, values)
  )
}
