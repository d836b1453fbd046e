import {
  Type,
  type Static,
  type TArray,
  type TObject,
  type TOptional,
  type TUnsafe
} from '@sinclair/typebox'
import { BrowserSchema } from '../identity/browser-cookie.js'
import { Callback, Flag, Methods, Names, Seconds, Section, Text } from '../config/types.js'
import type { CanImpersonate } from './policy.js'
import { Acr } from './refusals.js'
import { PolicyServiceSchema } from './services/open.js'

const SelectorSchema = Section({
  /** Usernames, in which `*` stands for any characters. Case must match the directory's. */
  users: Type.Optional(Names),
  /** Selects the holders of any of these roles. */
  roles: Type.Optional(Names),
  /** Selects the members of any of these groups. */
  groups: Type.Optional(Names)
})

// An empty list would let every tenant through, and a JSON Pointer would match nobody in silence.
const AttributeNames = Type.Unsafe<readonly string[]>(
  Type.Array(
    Type.String({
      pattern: '^[^/]',
      expected: "an attribute's name, such as tenant, not a pointer"
    }),
    { minItems: 1, expected: 'a list of one or more attribute names, such as [tenant]' }
  )
)

const GrantSchema = Section({
  /** A unique name, which goes in the audit record. */
  name: Text,
  /** Who may use the grant: a user who matches any entry. Default: all who hold the role. */
  callers: Type.Optional(SelectorSchema),
  /** Whom they may become: a user who matches any entry. Default: anyone. */
  targets: Type.Optional(SelectorSchema),
  /**
   * Caller and target must both have each of these attributes, with equal values, as with
   * `[tenant]`.
   */
  sameAttributes: Type.Optional(AttributeNames),
  /** The switched user has only those of the target's roles that are listed. Default: all. */
  limitRoles: Type.Optional(Names),
  /** `GET` covers `HEAD`. A method override must be covered too. Default: every method. */
  methods: Type.Optional(Methods),
  /**
   * Whether a WebSocket may be opened, whose messages `methods` cannot limit. Default: false with
   * `methods`, and true without.
   */
  websockets: Type.Optional(Flag),
  /** Patterns, such as `/orders/:id` or `/orders/*`. Default: every path. */
  paths: Type.Optional(Type.Array(Text, { minItems: 1, expected: 'a list of one or more paths' })),
  /** When the grant starts: a time with a zone, such as `2027-01-01T00:00:00Z`. */
  from: Type.Optional(Text),
  /** When the grant ends: a time with a zone. That moment is already outside the grant. */
  until: Type.Optional(Text),
  /** The request needs `X-Switch-User-Reason`. Default: false. */
  requireReason: Type.Optional(Flag),
  /** The target may hold no role that the caller lacks. Default: false. */
  noEscalation: Type.Optional(Flag),
  /** Disabled accounts may be targets. Default: `impersonation.allowDisabledTargets`. */
  allowDisabledTargets: Type.Optional(Flag),
  /** Asks for a strong or recent login. A client certificate meets neither condition. */
  stepUp: Type.Optional(
    Section({
      /** The caller's `acr` claim, or one of their `acrs`, must be one of these. */
      acr: Type.Optional(
        Type.Array(Acr, { minItems: 1, expected: 'a list of one or more acr values' })
      ),
      /** The caller's `auth_time` must be at most this many seconds ago. */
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

const CookieNames = Type.Unsafe<readonly string[]>(
  Type.Array(Type.String({ pattern: "^[\\w!#$%&'+.^`|~-]+$", expected: "a cookie's exact name" }), {
    expected: 'a list, such as [csrftoken]'
  })
)

// The type is written out with `typeof`, so that the declarations keep the parts' TSDoc.
export const ImpersonationSchema: TObject<{
  /** The role that a caller needs in order to switch. Default: `ESAPIS_IMPERSONATE`. */
  role: TOptional<typeof Text>
  /**
   * Holders of these roles are never targets. A misspelt role protects nobody, so test it by
   * switching to a protected user. Default: none.
   */
  protectedRoles: TOptional<typeof ProtectedRoles>
  /** Disabled accounts may be targets. A grant can override this. Default: false. */
  allowDisabledTargets: TOptional<typeof Flag>
  /**
   * A switched request keeps the caller's cookies, and its response may set some. It cannot go with
   * `browser`. Default: false.
   */
  allowCookies: TOptional<typeof Flag>
  /**
   * The cookies that go both ways on a switched request, such as a CSRF token's. Never name one
   * that holds a login. Default: none.
   */
  passCookies: TOptional<typeof CookieNames>
  /**
   * Who may become whom, where and when. One grant must cover the whole request, and `[]` grants
   * nothing. A token with `act` is held to them only under `act: 'check'`. Default: any target.
   */
  grants: TOptional<TArray<typeof GrantSchema>>
  /** A rule in code, asked about targets whom the grants put in reach. Only `true` permits. */
  canImpersonate: TOptional<TUnsafe<CanImpersonate>>
  /** An AuthZEN or OpenAM service that must also permit each switch. It is asked last. */
  policyService: TOptional<typeof PolicyServiceSchema>
  /** Turns on browser mode, in which a signed cookie stands in for the header. */
  browser: TOptional<typeof BrowserSchema>
}> = Section({
  role: Type.Optional(Text),
  protectedRoles: Type.Optional(ProtectedRoles),
  allowDisabledTargets: Type.Optional(Flag),
  allowCookies: Type.Optional(Flag),
  passCookies: Type.Optional(CookieNames),
  grants: Type.Optional(
    Type.Array(GrantSchema, { expected: 'a list of grants; [] grants nothing' })
  ),
  canImpersonate: Callback<CanImpersonate>(),
  policyService: Type.Optional(PolicyServiceSchema),
  browser: Type.Optional(BrowserSchema)
})

/** A grant's `callers` or `targets`. */
export type SelectorOptions = Static<typeof SelectorSchema>
/** One grant. A condition that is left out holds for everything. */
export type GrantOptions = Static<typeof GrantSchema>
/** Who may act as whom. */
export type ImpersonationOptions = Static<typeof ImpersonationSchema>
