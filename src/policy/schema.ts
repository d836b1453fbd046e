import { Type, type Static } from '@sinclair/typebox'
import { BrowserSchema } from '../identity/browser-cookie.js'
import { Callback, Flag, Methods, Names, Seconds, Section, Text } from '../config/types.js'
import type { CanImpersonate } from './policy.js'
import { Acr } from './refusals.js'
import { PolicyServiceSchema } from './services/open.js'

const SelectorSchema = Section({
  users: Type.Optional(Names),
  roles: Type.Optional(Names),
  groups: Type.Optional(Names)
})

const GrantSchema = Section({
  name: Text,
  callers: Type.Optional(SelectorSchema),
  targets: Type.Optional(SelectorSchema),
  methods: Type.Optional(Methods),
  paths: Type.Optional(Type.Array(Text, { minItems: 1, expected: 'a list of one or more paths' })),
  from: Type.Optional(Text),
  until: Type.Optional(Text),
  requireReason: Type.Optional(Flag),
  noEscalation: Type.Optional(Flag),
  allowDisabledTargets: Type.Optional(Flag),
  stepUp: Type.Optional(
    Section({
      acr: Type.Optional(
        Type.Array(Acr, { minItems: 1, expected: 'a list of one or more acr values' })
      ),
      maxAge: Type.Optional(Seconds)
    })
  )
})

// A stray space would leave the role's holders unprotected.
const ProtectedRoles = Type.Unsafe<readonly string[]>(
  Type.Array(
    Type.String({ pattern: '^\\S(.*\\S)?$', expected: 'a role, with no space at either end' }),
    { expected: 'a list, such as [a, b]' }
  )
)

export const ImpersonationSchema = Section({
  role: Type.Optional(Text),
  protectedRoles: Type.Optional(ProtectedRoles),
  allowDisabledTargets: Type.Optional(Flag),
  allowCookies: Type.Optional(Flag),
  grants: Type.Optional(
    Type.Array(GrantSchema, { expected: 'a list of grants; [] grants nothing' })
  ),
  canImpersonate: Callback<CanImpersonate>(),
  policyService: Type.Optional(PolicyServiceSchema),
  browser: Type.Optional(BrowserSchema)
})

export type SelectorOptions = Static<typeof SelectorSchema>
export type GrantOptions = Static<typeof GrantSchema>
export type ImpersonationOptions = Static<typeof ImpersonationSchema>
