import { Type, type Static } from '@sinclair/typebox'
import { Flag, OneOf, Pem, Section, Text } from '../../config/types.js'

const Attribute = Type.String({
  pattern: '^[A-Za-z][A-Za-z0-9-]*$',
  expected: 'an attribute name, such as uid'
})

const GroupsSchema = Section({
  base: Text,
  from: Type.Optional(OneOf('memberOf', 'search')),
  member: Type.Optional(Attribute),
  filter: Type.Optional(Text),
  nested: Type.Optional(Flag),
  name: Type.Optional(OneOf('rdn', 'dn'))
})

const DisabledSchema = Type.Union(
  [
    OneOf('openldap', '389ds', 'activeDirectory'),
    Section({ attribute: Attribute, values: Type.Optional(Type.Array(Text, { minItems: 1 })) })
  ],
  { expected: 'openldap, 389ds, activeDirectory, or { attribute: NAME, values: [a, b] }' }
)

export const LdapSchema = Section({
  url: Text,
  startTls: Type.Optional(Flag),
  ca: Type.Optional(Pem),
  allowInsecurePlaintext: Type.Optional(Flag),
  bind: Type.Optional(Section({ dn: Text, password: Text })),
  base: Text,
  filter: Type.Optional(Text),
  map: Type.Optional(
    Section({
      username: Type.Optional(Attribute),
      id: Type.Optional(Attribute),
      displayName: Type.Optional(Attribute),
      roles: Type.Optional(Attribute),
      attributes: Type.Optional(Type.Record(Type.String(), Attribute))
    })
  ),
  groups: Type.Optional(GroupsSchema),
  disabled: Type.Optional(DisabledSchema)
})

export type LdapOptions = Static<typeof LdapSchema>
export type GroupsOptions = Static<typeof GroupsSchema>
