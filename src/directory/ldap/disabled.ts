import {
  ExtensibleFilter,
  OrFilter,
  PresenceFilter,
  type Entry as LdapEntry,
  type Filter
} from 'ldapts'
import type { LdapOptions } from './schema.js'
import { anyOf, valuesOf } from './syntax.js'

interface Flag {
  readonly attribute: string
  readonly disables: (value: string) => boolean
  /** Finds at least the disabled entries. */
  readonly filter: Filter
}

const ACCOUNTDISABLE = 2
const BITWISE_AND = '1.2.840.113556.1.4.803'

function flag(
  attribute: string,
  disables: Flag['disables'],
  filter: Filter = new PresenceFilter({ attribute })
): Flag {
  return { attribute, disables, filter }
}

// A value that cannot be understood counts as disabled.
const PRESETS = {
  openldap: flag('pwdAccountLockedTime', () => true),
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
}

interface DisabledRule {
  readonly attributes: readonly string[]
  readonly filter: Filter
  isDisabled(entry: LdapEntry): boolean
}

/** With no option, every preset applies: servers ignore attributes that they do not know. */
export function compileDisabled(option: LdapOptions['disabled']): DisabledRule {
  const flags = flagsOf(option)
  return {
    attributes: flags.map(({ attribute }) => attribute),
    filter: new OrFilter({ filters: flags.map(({ filter }) => filter) }),
    isDisabled: (entry) =>
      flags.some(({ attribute, disables }) => valuesOf(entry, attribute).some(disables))
  }
}

function flagsOf(option: LdapOptions['disabled']): Flag[] {
  if (option === undefined) return Object.values(PRESETS)
  return [typeof option === 'string' ? PRESETS[option] : customFlag(option)]
}

function customFlag({ attribute, values }: { attribute: string; values?: string[] }): Flag {
  if (values === undefined) return flag(attribute, () => true)
  const plain = (value: string): string => value.trim().toLowerCase()
  return flag(
    attribute,
    (value) => values.map(plain).includes(plain(value)),
    anyOf(attribute, values)
  )
}
