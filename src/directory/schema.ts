import { Type, type Static } from '@sinclair/typebox'
import { Callback, FilePath, Flag, Names, Section, Text, Timeout } from '../config/types.js'
import type { UserEntry } from '../identity/user.js'
import { LdapSchema } from './ldap/schema.js'
import { PostgresSchema } from './postgres/schema.js'

export const UserEntrySchema = Section(
  {
    username: Text,
    id: Type.Optional(Text),
    displayName: Type.Optional(Type.String({ expected: 'text' })),
    roles: Type.Optional(Names),
    groups: Type.Optional(Names),
    attributes: Type.Optional(
      Type.Record(Type.String(), Type.Unknown(), { expected: 'a map, such as { office: 12 }' })
    ),
    enabled: Type.Optional(Flag),
    overlay: Type.Optional(Flag)
  },
  'A user'
)

const Users = Type.Array(UserEntrySchema, { expected: 'a list of users; [] for none' })

export const UsersFileSchema = Section({ users: Users })

type Found = UserEntry | null | undefined

export type FindUser = (username: string) => Found | PromiseLike<Found>

/** A layer has one of these. */
export const SOURCES = {
  file: Type.Optional(FilePath),
  users: Type.Optional(Users),
  findUser: Callback<FindUser>(),
  ldap: Type.Optional(LdapSchema),
  postgres: Type.Optional(PostgresSchema)
}

const LayerSchema = Section({ ...SOURCES, readOnly: Type.Optional(Flag) })

export const DirectorySchema = Section({
  ...LayerSchema.properties,
  layers: Type.Optional(
    Type.Array(LayerSchema, { minItems: 1, maxItems: 8, expected: 'a list of one to eight layers' })
  ),
  groupRoles: Type.Optional(Type.Record(Type.String(), Names)),
  adminRole: Type.Optional(Text),
  timeout: Type.Optional(Timeout),
  cache: Type.Optional(
    Section({
      ttl: Type.Optional(
        Type.Number({ minimum: 0, maximum: 300, expected: 'seconds, from 0 to 300' })
      ),
      maxEntries: Type.Optional(
        Type.Integer({
          minimum: 1,
          maximum: 1_000_000,
          expected: 'a whole number, from 1 to 1000000'
        })
      )
    })
  )
})

export type LayerOptions = Static<typeof LayerSchema>
export type DirectoryOptions = Static<typeof DirectorySchema>
