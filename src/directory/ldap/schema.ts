import { Type, type Static } from '@sinclair/typebox'
import { Flag, OneOf, Pem, Section, Text } from '../../config/types.js'

const Attribute = Type.String({
  pattern: '^[A-Za-z][A-Za-z0-9-]*$',
  expected: 'an attribute name, such as uid'
})

const GroupsSchema = Section({
  /** Only groups in this subtree count. */
  base: Text,
  /**
   * Reads the user's `memberOf`, or searches for groups that list the user. Default: `memberOf`,
   * and a search for a user who has none.
   */
  from: Type.Optional(OneOf('memberOf', 'search')),
  /**
   * For `search`: the attribute that lists DNs, or `memberUid` for usernames. Default: `member`.
   */
  member: Type.Optional(Attribute),
  /** For `search`: which entries are groups. Default: every entry. */
  filter: Type.Optional(Text),
  /** Follows groups within groups, also by way of groups outside `base`. Default: false. */
  nested: Type.Optional(Flag),
  /**
   * Adds the user's primary group: that of `primaryGroupID` in Active Directory, or of the POSIX
   * `gidNumber`. Default: false.
   */
  primary: Type.Optional(Flag),
  /** Names a group by the first value of its DN, or by its whole DN. Default: `rdn`. */
  name: Type.Optional(OneOf('rdn', 'dn'))
})

const DisabledSchema = Type.Union(
  [
    OneOf('openldap', '389ds', 'activeDirectory'),
    Section({
      /** The attribute that marks an account as disabled. */
      attribute: Attribute,
      /** The values that disable, in any letter case. Default: any value. */
      values: Type.Optional(Type.Array(Text, { minItems: 1 }))
    })
  ],
  { expected: 'openldap, 389ds, activeDirectory, or { attribute: NAME, values: [a, b] }' }
)

export const LdapSchema = Section({
  /**
   * `ldaps://HOST` or `ldap://HOST`, with a port if need be. A list names replicas, of which the
   * next is asked when one fails or is silent.
   */
  url: Type.Union(
    [Text, Type.Unsafe<readonly string[]>(Type.Array(Text, { minItems: 1, maxItems: 10 }))],
    {
      expected: 'a URL, or a list of 1 to 10 URLs'
    }
  ),
  /** Upgrades an `ldap:` connection before the bind, or fails. Default: false. */
  startTls: Type.Optional(Flag),
  /** The CA of the server's certificate, as a file or PEM text. Default: Node's CAs. */
  ca: Type.Optional(Pem),
  /**
   * Allows `ldap:` without `startTls` beyond loopback. Anyone on the path can then read the
   * password and forge roles. Default: false.
   */
  allowInsecurePlaintext: Type.Optional(Flag),
  /** The service account that reads the directory. Default: an anonymous bind. */
  bind: Type.Optional(
    Section({
      /** The account's DN. */
      dn: Text,
      /** The account's password. If it is refused, it is tried again after 5 seconds. */
      password: Text
    })
  ),
  /** Users are in this subtree. Referrals are not followed. */
  base: Text,
  /**
   * Which entries are users, disabled ones too. It takes no placeholder. Default:
   * `(|(objectClass=person)(objectClass=nsPerson))`.
   */
  filter: Type.Optional(Text),
  /** Which LDAP attribute holds each field of a user. */
  map: Type.Optional(
    Section({
      /** It must have one value. Default: `uid`. */
      username: Type.Optional(Attribute),
      /** Such as `entryUUID` or `objectGUID`. Default: the username is the id. */
      id: Type.Optional(Attribute),
      /** The name that people see. Default: `cn`. */
      displayName: Type.Optional(Attribute),
      /** Its values are roles, so users must not be able to write it. Default: none. */
      roles: Type.Optional(Attribute),
      /** Your name for each LDAP attribute to pass on. Default: none. */
      attributes: Type.Optional(Type.Record(Type.String(), Attribute))
    })
  ),
  /** How a user's groups are found. Default: users have no groups. */
  groups: Type.Optional(GroupsSchema),
  /**
   * How an administrator marks an account as disabled: a preset, or an attribute. An account that
   * has ended or not begun is disabled in any case. Default: all three presets.
   */
  disabled: Type.Optional(DisabledSchema)
})

/** The options of an LDAP directory. */
export type LdapOptions = Static<typeof LdapSchema>
/** How the groups of an LDAP user are found. */
export type GroupsOptions = Static<typeof GroupsSchema>
