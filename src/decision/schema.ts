import { Type, type Static, type TObject, type TOptional } from '@sinclair/typebox'
import { AuditSchema } from '../audit/log.js'
import { AuthenticateSchema } from '../authentication/schema.js'
import { DirectorySchema } from '../directory/schema.js'
import { ImpersonationSchema } from '../policy/schema.js'
import { Section } from '../config/types.js'

// The type is written out with `typeof`, so that the declarations keep the parts' TSDoc.
/** What the plugin and the gateway have in common. */
export const EngineSchema: TObject<{
  /** How callers prove who they are: a JWT, a client certificate or a function of yours. */
  authenticate: typeof AuthenticateSchema
  /** Where users, with their roles and groups, are looked up. */
  directory: typeof DirectorySchema
  /** Who may act as whom. By default, a holder of `ESAPIS_IMPERSONATE` may be any enabled user. */
  impersonation: TOptional<typeof ImpersonationSchema>
  /** Where the audit records go. */
  audit: TOptional<typeof AuditSchema>
}> = Section({
  authenticate: AuthenticateSchema,
  directory: DirectorySchema,
  impersonation: Type.Optional(ImpersonationSchema),
  audit: Type.Optional(AuditSchema)
})

export type EngineOptions = Static<typeof EngineSchema>
