import { Type, type Static } from '@sinclair/typebox'
import { AuditSchema } from '../audit/log.js'
import { AuthenticateSchema } from '../authentication/schema.js'
import { DirectorySchema } from '../directory/schema.js'
import { ImpersonationSchema } from '../policy/schema.js'
import { Section } from '../config/types.js'

/** What the plugin and the gateway have in common. */
export const EngineSchema = Section({
  /** How callers prove who they are: a JWT, a client certificate or a function of yours. */
  authenticate: AuthenticateSchema,
  /** Where users, with their roles and groups, are looked up. */
  directory: DirectorySchema,
  /** Who may act as whom. By default, a holder of `ESAPIS_IMPERSONATE` may be any enabled user. */
  impersonation: Type.Optional(ImpersonationSchema),
  /** Where the audit records go. */
  audit: Type.Optional(AuditSchema)
})

export type EngineOptions = Static<typeof EngineSchema>
