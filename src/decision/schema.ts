import { Type, type Static, type TObject, type TOptional } from '@sinclair/typebox'
import { AuditSchema } from '../audit/log.js'
import { AuthenticateSchema } from '../authentication/schema.js'
import { DirectorySchema } from '../directory/schema.js'
import { ImpersonationSchema } from '../policy/schema.js'
import { OneOf, Section } from '../config/types.js'

const Unswitched = OneOf('guard', 'pass')

// The type is written out with `typeof`, so that the declarations keep the parts' TSDoc.
/** What the plugin and the gateway have in common. */
export const EngineSchema: TObject<{
  /** How callers prove who they are: a JWT, a client certificate or a function of yours. */
  authenticate: typeof AuthenticateSchema
  /** Where users, with their roles and groups, are looked up. */
  directory: typeof DirectorySchema
  /** Who may act as whom. By default, a holder of `ESAPIS_IMPERSONATE` may be any enabled user. */
  impersonation: TOptional<typeof ImpersonationSchema>
  /**
   * With `pass`, a request that asks for no switch is left to the service's own login, unless its
   * route states `roles` or `allRoles`. Default: `guard`, which authenticates every request.
   */
  unswitched: TOptional<typeof Unswitched>
  /** Where the audit records go. */
  audit: TOptional<typeof AuditSchema>
}> = Section({
  authenticate: AuthenticateSchema,
  directory: DirectorySchema,
  impersonation: Type.Optional(ImpersonationSchema),
  unswitched: Type.Optional(Unswitched),
  audit: Type.Optional(AuditSchema)
})

export type EngineOptions = Static<typeof EngineSchema>
