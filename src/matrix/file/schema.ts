import { Type, type Static } from '@sinclair/typebox'
import { Flag, Names, Section, Text } from '../../config/types.js'

/** In `users` and `allow`: whoever sends no credential. */
export const ANONYMOUS = '(anonymous)'
/** In `allow`: the one of the request's `owners` whose row it is. */
export const OWNER = '(owner)'
/** In place of an `allow` list: nobody has decided yet, so no answer passes. */
export const UNDECIDED = 'TODO'

/** How a method and a path begin. */
export const REQUEST_LINE = /^[A-Za-z-]+ +\//

const RequestLine = Type.String({
  pattern: REQUEST_LINE.source,
  expected: 'a method and a path, such as GET /orders'
})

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

const RequestSchema = Section({
  /** A method and a path, with any query, such as `GET /orders/{order}`. */
  request: RequestLine,
  /**
   * The users who must be allowed. Everyone else must be denied. `[]` is nobody, and `TODO` passes
   * no cell until it is filled in or recorded.
   */
  allow: Type.Union([Names, Type.Literal(UNDECIDED)], {
    expected: 'a list of users, such as [a, b], or [] for nobody'
  }),
  /** Added to the row's label, to tell like requests apart. */
  name: Type.Optional(Text),
  /** Makes one row for each of these users. `(owner)` in `allow` is the user whose row it is. */
  owners: Type.Optional(SomeNames),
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
  /** Sent as `X-Switch-User-Reason`. Default: the file's `reason`. */
  reason: Type.Optional(Text),
  /** What each status means for this request. Each list replaces that of the file. */
  statuses: Type.Optional(Statuses),
  /** With `false`, the route must refuse every switch. Default: true. */
  impersonation: Type.Optional(Flag)
})

const Skip = Type.Union(
  [Type.Array(Section({ request: Text, reason: Text })), Type.Record(Type.String(), Text)],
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
    /** The operations that need no request under `--openapi` or `complete`, each with a reason. */
    skip: Type.Optional(Skip),
    /** The requests to send, each with the users who must be allowed. */
    requests: Type.Unsafe<readonly RequestEntry[]>(
      Type.Array(RequestSchema, { minItems: 1, expected: 'a list of one or more requests' })
    )
  },
  'Who may send which request, for `switch-once matrix`. Whoever is not in `allow` must be denied'
)

/** The content of an access file: who may send which request. */
export type MatrixFile = Static<typeof MatrixFileSchema>
/** One of an access file's `requests`. */
export type RequestEntry = Static<typeof RequestSchema>
/** Which HTTP statuses mean allowed, and which mean denied. */
export type Statuses = Static<typeof Statuses>
