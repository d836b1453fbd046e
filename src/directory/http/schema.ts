import { Type, type Static } from '@sinclair/typebox'
import { Flag, Names, OneOf, Pem, Section, Text } from '../../config/types.js'

const Pointer = Type.String({
  pattern: '^(/([^~/]|~[01])*)+$',
  maxLength: 500,
  expected: 'a JSON Pointer, such as /login'
})

const Realm = Type.String({
  pattern: '^(?!\\.\\.?$)[^/\\\\]+$',
  expected: "a realm's name, such as staff"
})

const ClientCredentialsSchema = Section({
  /** The token endpoint. */
  tokenUrl: Text,
  /** The client's id. */
  clientId: Text,
  /** The client's secret. */
  clientSecret: Text,
  /** The scopes to ask for, with spaces between them. Default: none. */
  scope: Type.Optional(Text),
  /** Sent as `audience`, which some issuers need. Default: none. */
  audience: Type.Optional(Text),
  /** Whether the secret goes in a header or in the body. Default: `client_secret_basic`. */
  authMethod: Type.Optional(OneOf('client_secret_basic', 'client_secret_post'))
})

const AccessSchema = Section({
  /** Headers to send with every request, such as an API key. Default: none. */
  headers: Type.Optional(
    Type.Record(
      Type.String(),
      Type.String({ pattern: '^[ -~]+$', expected: 'ASCII text on one line, with no line end' }),
      { expected: 'a map of headers to values' }
    )
  ),
  /** Gets a bearer token with OAuth client credentials, and renews it. Default: none. */
  oauth: Type.Optional(ClientCredentialsSchema),
  /** The CAs of the service and its token endpoint, as a file or PEM text. Default: Node's CAs. */
  ca: Type.Optional(Pem)
})

const FieldsSchema = Section({
  /** The username. With `scim`, the default is `/userName`. */
  username: Type.Optional(Pointer),
  /** Text or a whole number. With `scim`, the default is `/id`. */
  id: Type.Optional(Pointer),
  /** The name that people see. With `scim`, the default is `/displayName`. */
  displayName: Type.Optional(Pointer),
  /**
   * True or false, which every user must have. With `scim`, the default is `/active`. With `http`,
   * it is `/enabled` if the answer has it.
   */
  enabled: Type.Optional(Pointer),
  /** A list of names. With `scim`, the default is `/roles/value`. */
  roles: Type.Optional(Pointer),
  /** A list of names. With `scim`, the default is `/groups/display`. */
  groups: Type.Optional(Pointer),
  /** Your name for each further field to pass on. Default: none. */
  attributes: Type.Optional(
    Type.Record(Type.String(), Pointer, { expected: 'a map of names to JSON Pointers' })
  )
})

export const HttpSchema = Section({
  /** The URL of one user, with `{name}` in its path or query. A 404 means no such user. */
  url: Text,
  /** A JSON Pointer into the answer for each field of a user. */
  map: Section({
    ...FieldsSchema.properties,
    /** The username, which must be the name that was asked for, letter case aside. */
    username: Pointer
  }),
  /**
   * The values at `map.enabled` that mean enabled, such as `[ACTIVE]`. Any other value disables.
   * Default: the field is true or false.
   */
  enabledValues: Type.Optional(
    Type.Array(
      Type.Union([Text, Type.Number(), Flag], { expected: 'text, a number, true or false' }),
      { minItems: 1, expected: 'a list of one or more values' }
    )
  ),
  /**
   * A user who always exists. While the service does not know this user, a 404 counts as a fault,
   * such as a wrong `url`. Default: every 404 is believed.
   */
  knownUser: Type.Optional(Text),
  /**
   * For `/id` and each of `directory.aliases`, the URL that finds the users with a `{value}`.
   * Default: `url` is asked.
   */
  aliasUrls: Type.Optional(
    Type.Record(Type.String(), Text, { expected: 'a map of aliases to URLs' })
  ),
  ...AccessSchema.properties
})

export const ScimSchema = Section({
  /** The base URL, to which `/Users` is added. */
  url: Text,
  /** A JSON Pointer into the User resource for each field that is not in its usual place. */
  map: Type.Optional(FieldsSchema),
  ...AccessSchema.properties
})

export const KeycloakSchema = Section({
  /** The server, without `/realms`. */
  url: Text,
  /** The realm of the users. */
  realm: Realm,
  /** A client whose service account may view users and the realm, and with `clients` those too. */
  clientId: Text,
  /** That client's secret. */
  clientSecret: Text,
  /** The realm of that client, such as `master`. Default: `realm`. */
  clientRealm: Type.Optional(Realm),
  /** Whether the user's effective realm roles count. Default: true. */
  realmRoles: Type.Optional(Flag),
  /** The ids of the clients whose effective roles count, as in `resource_access`. Default: none. */
  clients: Type.Optional(Names),
  /** Names a group by its full path, as in `/staff/helpdesk`, or by its name. Default: `path`. */
  groupNames: Type.Optional(OneOf('path', 'name')),
  /** The user attributes to pass on, besides `email`. Default: none. */
  attributes: Type.Optional(
    Type.Array(Type.String({ pattern: '^[\\w.-]+$', expected: "an attribute's name" }), {
      expected: 'a list, such as [department]'
    })
  ),
  /** The CA of the server's certificate, as a file or PEM text. Default: Node's CAs. */
  ca: Type.Optional(Pem)
})

/** How to get a token with OAuth client credentials. */
export type ClientCredentials = Static<typeof ClientCredentialsSchema>
/** How to reach a service, and to be let in. */
export type AccessOptions = Static<typeof AccessSchema>
/** Where each field of a user is in a service's answer. */
export type FieldPointers = Static<typeof FieldsSchema>
/** The options of a directory that is your own HTTP API. */
export type HttpOptions = Static<typeof HttpSchema>
/** The options of a SCIM 2.0 directory. */
export type ScimOptions = Static<typeof ScimSchema>
/** The options of a Keycloak directory. */
export type KeycloakOptions = Static<typeof KeycloakSchema>
