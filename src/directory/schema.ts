import { Type, type Static, type TOptional, type TSchema, type TUnsafe } from '@sinclair/typebox'
import { Callback, FilePath, Flag, Names, Section, Text, Timeout } from '../config/types.js'
import type { UserEntry } from '../identity/user.js'
import { HttpSchema, KeycloakSchema, ScimSchema } from './http/schema.js'
import { LdapSchema } from './ldap/schema.js'
import { PostgresSchema } from './postgres/schema.js'

/** A field that may be left out, or left empty, as exports and templates leave it. */
function Omissible<T extends TSchema>(schema: T): TOptional<TUnsafe<Static<T>>> {
  const orNull = Type.Union([schema, Type.Null()], { expected: schema.expected as unknown })
  // `withoutEmptyFields` removes the nulls, so the type has none.
  return Type.Optional(Type.Unsafe<Static<T>>(orNull))
}

export const UserEntrySchema = Section(
  {
    /** Up to 256 bytes, with no control character. Letter case does not tell users apart. */
    username: Text,
    /** The user's identifier in your own system. Default: the username. */
    id: Omissible(Text),
    /** The name that people see. Default: the username. */
    displayName: Omissible(Type.String({ expected: 'text' })),
    /** The roles that the user holds, besides those from `groupRoles`. Default: none. */
    roles: Omissible(Names),
    /** The groups that the user is in. Default: none. */
    groups: Omissible(Names),
    /** Any map, for your handlers and policies. Default: none. */
    attributes: Omissible(
      Type.Record(Type.String(), Type.Unknown(), { expected: 'a map, such as { office: 12 }' })
    ),
    /** False disables the user. Default: true. */
    enabled: Type.Optional(Flag),
    /** The entry only amends a user whom another layer holds. Default: false. */
    overlay: Type.Optional(Flag)
  },
  'A user'
)

const Users = Type.Array(UserEntrySchema, { expected: 'a list of users; [] for none' })

export const UsersFileSchema = Section({ users: Users })
UsersFileSchema.expected = 'a list under the key users'

type Key = string | number | bigint
type OmissibleField = 'displayName' | 'roles' | 'groups' | 'attributes'

/** A row's key may be an integer, and a null column counts as left out. */
type FoundEntry = { username: Key; id?: Key | null; enabled?: boolean } & {
  [Field in OmissibleField]?: UserEntry[Field] | null
}
type Found = FoundEntry | null | undefined

/**
 * Finds a user by name, in any letter case. It must return disabled users too, and null or
 * undefined for an unknown name. A throw makes the request a 503.
 */
export type FindUser = (username: string) => Found | PromiseLike<Found>

/** A layer has one of these. */
export const SOURCES = {
  /** A users file, in YAML or JSON. It is read again when it changes. */
  file: Type.Optional(FilePath),
  /** The users themselves, as a users file lists them. */
  users: Type.Optional(Users),
  /** Your own function that finds a user (plugin only). It cannot list or change users. */
  findUser: Callback<FindUser>(),
  /** Reads users from an LDAP server, which is never written. */
  ldap: Type.Optional(LdapSchema) as TOptional<typeof LdapSchema>,
  /** Keeps users in a PostgreSQL schema of ours, or reads them from your own tables. */
  postgres: Type.Optional(PostgresSchema) as TOptional<typeof PostgresSchema>,
  /** Asks your own HTTP API for each user. It cannot list or change users. */
  http: Type.Optional(HttpSchema) as TOptional<typeof HttpSchema>,
  /** Reads users from a SCIM 2.0 service, which is never written. */
  scim: Type.Optional(ScimSchema) as TOptional<typeof ScimSchema>,
  /** Reads the users of a Keycloak realm, which is never written. */
  keycloak: Type.Optional(KeycloakSchema) as TOptional<typeof KeycloakSchema>
}

// A list's items all count, so a pointer never needs an index, and no database could look one up.
const AliasPointer = Type.String({
  pattern: '^/(id|displayName|attributes/[^/]+(/(?!\\d+(/|$))[^/]+)*)$',
  maxLength: 200,
  expected: '/id, /displayName or /attributes/NAME'
})

const LayerSchema = Section({
  ...SOURCES,
  /** Never changes this source. With `layers`, it goes in the layer. Default: false. */
  readOnly: Type.Optional(Flag)
})

export const DirectorySchema = Section({
  ...LayerSchema.properties,
  /**
   * Up to eight sources, in order of precedence. Roles and groups add up, and a user who is
   * disabled in any layer is disabled.
   */
  layers: Type.Optional(
    Type.Array(LayerSchema, { minItems: 1, maxItems: 8, expected: 'a list of one to eight layers' })
  ),
  /**
   * JSON Pointers to further fields by which a target may be named, such as `/id` and
   * `/attributes/email`. A username always wins, and callers are never matched this way.
   * Default: none.
   */
  aliases: Type.Optional(
    Type.Array(AliasPointer, { maxItems: 8, expected: 'a list of up to eight JSON Pointers' })
  ),
  /** The roles that each group's members hold. Group names match exactly. Default: none. */
  groupRoles: Type.Optional(Type.Record(Type.String(), Names)),
  /** The role that may list, enable and disable users over HTTP. Default: `SWITCH_ONCE_ADMIN`. */
  adminRole: Type.Optional(Text),
  /** Seconds that a look-up may take, after which the request is a 503. Default: 5. */
  timeout: Type.Optional(Timeout),
  /** The cache of look-ups, which all layers share. */
  cache: Type.Optional(
    Section({
      /**
       * Seconds that an answer is kept, up to 300; 0 keeps none. Default: 5, or 0 with `findUser`.
       */
      ttl: Type.Optional(
        Type.Number({ minimum: 0, maximum: 300, expected: 'seconds, from 0 to 300' })
      ),
      /** How many answers are kept. The least recently used goes first. Default: 10000. */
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

/** One source of users. */
export type LayerOptions = Static<typeof LayerSchema>
/** Says who exists, which roles they hold and whether they are enabled: one source, or `layers`. */
export type DirectoryOptions = Static<typeof DirectorySchema>
