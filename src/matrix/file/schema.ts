import { Type, type ArrayOptions, type Static, type TSchema } from '@sinclair/typebox'
import { Flag, Names, Section, Text } from '../../config/types.js'

/** In `users` and `allow`: whoever sends no credential. */
export const ANONYMOUS = '(anonymous)'
/** In `allow`: the one of the request's `owners` whose row it is. */
export const OWNER = '(owner)'
/** In `allow` and `visibleTo`: every user but the anonymous one. */
export const AUTHENTICATED = '(authenticated)'
/** In place of an `allow` list: nobody has decided yet, so no answer passes. */
export const UNDECIDED = 'TODO'

/** How a method and a path begin. */
export const REQUEST_LINE = /^[A-Za-z-]+ +\//

const RequestLine = Type.String({
  pattern: REQUEST_LINE.source,
  expected: 'a method and a path, such as GET /orders'
})

/** A list that a caller may give as a read-only array. */
interface TList<T extends TSchema> extends TSchema {
  static: readonly Static<T>[]
}

function ListOf<T extends TSchema>(items: T, options: ArrayOptions): TList<T> {
  return Type.Array(items, options)
}

const SomeNames = Type.Unsafe<readonly string[]>(
  Type.Array(Text, { minItems: 1, expected: 'a list of one or more names' })
)

const StatusList = Type.Unsafe<readonly number[]>(
  Type.Array(
    Type.Integer({ minimum: 200, maximum: 599, expected: 'an HTTP status from 200 to 599' }),
    { minItems: 1, expected: 'a list of one or more statuses, such as [403, 404]' }
  )
)

const Statuses = Section(
  {
    /** The statuses that mean allowed. Default: any 2xx. */
    allowed: Type.Optional(StatusList),
    /** The statuses that mean denied. Default: 401 and 403. */
    denied: Type.Optional(StatusList)
  },
  'What each status means. By default, 2xx is allowed, and 401 and 403 are denied'
)

const HeaderMap = Type.Record(Type.String(), Type.String({ expected: 'text' }), {
  expected: 'a map of header names to values'
})
const Values = Type.Record(Type.String(), Text, { expected: 'a map of variable names to values' })

const Body = Type.Union(
  [Type.String(), Type.Record(Type.String(), Type.Unknown()), Type.Array(Type.Unknown())],
  { expected: 'text, or a map or a list to send as JSON' }
)

const DeniedWhenSchema = Type.Union(
  [Text, Type.Record(Type.String(), Type.Unknown(), { minProperties: 1 })],
  { expected: 'a text to look for, or a map of JSON Pointers to values, such as { /ok: false }' }
)

const MarkerSchema = Section({
  /** A text that only some users may be shown. It may use variables. */
  text: Type.Optional(Text),
  /** A JSON key, at any depth, that only some users may be shown. */
  field: Type.Optional(Text),
  /** Who may be shown it, written as in `allow`. `[]` is nobody. */
  visibleTo: Names
})

const Markers = ListOf(MarkerSchema, {
  expected: 'a list such as [{ field: costPrice, visibleTo: [mary] }]'
})

// What a cell's own request has in common with the calls of `setup` and `unchanged`.
const CallSchema = Section({
  /** A method and a path, with any query, such as `GET /orders/{order}`. */
  request: RequestLine,
  /**
   * Headers to send, over those of the file. Credentials, the switch headers and connection headers
   * are refused.
   */
  headers: Type.Optional(HeaderMap),
  /**
   * A map or a list is sent as JSON, and text as `text/plain`, unless `headers` has a
   * `content-type`.
   */
  body: Type.Optional(Body),
  /** A GraphQL operation, in place of `body`. A query is a read, and a mutation is a write. */
  graphql: Type.Optional(
    Section({
      /** The document. It is sent as it is, with nothing filled in. */
      query: Text,
      /** Its variables, in which the file's own are filled in. */
      variables: Type.Optional(
        Type.Record(Type.String(), Type.Unknown(), { expected: 'a map of names to values' })
      ),
      /** The operation to run, where the document has several. */
      operationName: Type.Optional(Text)
    })
  ),
  /** `true` marks a POST as harmless, so that it is sent. `false` marks a GET as a write. */
  read: Type.Optional(Flag),
  /** Sent as `X-Switch-User-Reason`. Default: the file's `reason`. */
  reason: Type.Optional(Text),
  /** What each status means for this request. Each list replaces that of the file. */
  statuses: Type.Optional(Statuses),
  /** How to tell a denial that has an allowed status. Default: the file's `deniedWhen`. */
  deniedWhen: Type.Optional(DeniedWhenSchema)
})

const SideCallSchema = Section({
  ...CallSchema.properties,
  /** Whom the call is made as: a username, `{owner}` or `{user}`. */
  as: Text
})

const SetupSchema = Section({
  ...SideCallSchema.properties,
  /** Variables for the rest of the cell, each with the JSON Pointer of its value in the answer. */
  capture: Type.Optional(
    Type.Record(Type.String(), Text, { expected: 'a map such as { order: /id }' })
  )
})

const RequestSchema = Section({
  ...CallSchema.properties,
  /**
   * Those who must be allowed: users, `(owner)`, `(role NAME)`, `(group NAME)` and
   * `(authenticated)`. Everyone else must be denied. `[]` is nobody, and `TODO` passes no cell
   * until it is filled in or recorded.
   */
  allow: Type.Union([Names, Type.Literal(UNDECIDED)], {
    expected: 'a list of users, such as [a, b], or [] for nobody'
  }),
  /** Added to the row's label, to tell like requests apart. */
  name: Type.Optional(Text),
  /** Makes one row for each of these users. `(owner)` in `allow` is the user whose row it is. */
  owners: Type.Optional(SomeNames),
  /** With `false`, the route must refuse every switch. Default: true. */
  impersonation: Type.Optional(Flag),
  /** Markers to look for in this request's answers, beside those of the file. */
  private: Type.Optional(Markers),
  /** Calls to make before each cell, such as one that creates the object to delete. */
  setup: Type.Optional(
    ListOf(SetupSchema, {
      expected: 'a list of calls, such as [{ request: POST /orders, as: mary }]'
    })
  ),
  /** A read that must give the same before and after each write that should be denied. */
  unchanged: Type.Optional(
    Section({
      ...SideCallSchema.properties,
      /** The JSON Pointers of values that change by themselves, such as a clock. */
      ignore: Type.Optional(Names)
    })
  )
})

const Skip = Type.Union(
  [
    Type.Array(
      Section({
        /** A method and a path, such as `GET /health`. */
        request: Text,
        /** Why the operation needs no request. */
        reason: Text
      })
    ),
    Type.Record(Type.String(), Text)
  ],
  { expected: 'a list such as [{ request: GET /health, reason: public }], each with its reason' }
)

export const MatrixFileSchema = Section(
  {
    /** The directory usernames to send each request as. `(anonymous)` sends no credential. */
    users: SomeNames,
    /** For each user, a map of names to values, which fill in `{name}` and `{owner.name}`. */
    variables: Type.Optional(
      Type.Record(Type.String(), Values, { expected: 'a map of users to their variables' })
    ),
    /** The values of variables for the users who have none of their own. */
    defaults: Type.Optional(Values),
    /** Headers to send with every request, the anonymous ones included. */
    headers: Type.Optional(HeaderMap),
    /** Sent as `X-Switch-User-Reason` with every request that has no `reason` of its own. */
    reason: Type.Optional(Text),
    /** What each status means. By default, 2xx is allowed, and 401 and 403 are denied. */
    statuses: Type.Optional(Statuses),
    /** How to tell a denial that has an allowed status: a text, or JSON Pointers with values. */
    deniedWhen: Type.Optional(DeniedWhenSchema),
    /** Markers to look for in every answer, each with the users who may be shown it. */
    private: Type.Optional(Markers),
    /** Users' own tokens. Their reads are sent both ways, and must have the same outcome. */
    logins: Type.Optional(
      Type.Record(Type.String(), Text, { expected: 'a map of users to their tokens' })
    ),
    /** The operations that need no request under `--openapi` or `complete`, each with a reason. */
    skip: Type.Optional(Skip),
    /** The requests to send, each with the users who must be allowed. */
    requests: ListOf(RequestSchema, { minItems: 1, expected: 'a list of one or more requests' })
  },
  'Who may send which request, for `switch-once matrix`. Whoever is not in `allow` must be denied'
)

/** The content of an access file: who may send which request. */
export type MatrixFile = Static<typeof MatrixFileSchema>
/** One of an access file's `requests`. */
export type RequestEntry = Static<typeof RequestSchema>
/** What is sent, and how its answer is read. */
export type CallEntry = Static<typeof CallSchema>
/** A call that goes with a cell, and is made as a user of its own. */
export type SideCallEntry = Static<typeof SideCallSchema>
/** One call of a request's `setup`. */
export type SetupEntry = Static<typeof SetupSchema>
/** One entry of a `private` list. */
export type MarkerEntry = Static<typeof MarkerSchema>
/** A text that a denial holds, or the values that it has at some JSON Pointers. */
export type DeniedWhen = Static<typeof DeniedWhenSchema>
/** Which HTTP statuses mean allowed, and which mean denied. */
export type Statuses = Static<typeof Statuses>
