import { Type, type Static } from '@sinclair/typebox'
import { Flag, Names, Section, Text } from '../../config/types.js'

/** In `users` and `allow`: whoever sends no credential. */
export const ANONYMOUS = '(anonymous)'
/** In `allow`: the one of the request's `owners` whose row it is. */
export const OWNER = '(owner)'
/** In place of an `allow` list: nobody has decided yet, so no answer passes. */
export const UNDECIDED = 'TODO'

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
    allowed: Type.Optional(StatusList),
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
  request: Type.String({
    pattern: '^[A-Za-z-]+ +/',
    expected: 'a method and a path, such as GET /orders'
  }),
  allow: Type.Union([Names, Type.Literal(UNDECIDED)], {
    expected: 'a list of users, such as [a, b], or [] for nobody'
  }),
  name: Type.Optional(Text),
  owners: Type.Optional(SomeNames),
  headers: Type.Optional(HeaderMap),
  body: Type.Optional(Body),
  reason: Type.Optional(Text),
  statuses: Type.Optional(Statuses),
  impersonation: Type.Optional(Flag)
})

export const MatrixFileSchema = Section(
  {
    users: SomeNames,
    variables: Type.Optional(
      Type.Record(Type.String(), Values, { expected: 'a map of users to their variables' })
    ),
    defaults: Type.Optional(Values),
    headers: Type.Optional(HeaderMap),
    reason: Type.Optional(Text),
    statuses: Type.Optional(Statuses),
    requests: Type.Unsafe<readonly RequestEntry[]>(
      Type.Array(RequestSchema, { minItems: 1, expected: 'a list of one or more requests' })
    )
  },
  'Who may send which request, for `switch-once matrix`. Whoever is not in `allow` must be denied'
)

export type MatrixFile = Static<typeof MatrixFileSchema>
export type RequestEntry = Static<typeof RequestSchema>
export type Statuses = Static<typeof Statuses>
