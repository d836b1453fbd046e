import { Type, type Static } from '@sinclair/typebox'
import { AuditSchema } from '../audit/log.js'
import { AuthenticateSchema } from '../authentication/schema.js'
import { DirectorySchema } from '../directory/schema.js'
import { ImpersonationSchema } from '../policy/schema.js'
import { Section } from '../config/types.js'

/** What the plugin and the gateway have in common. */
export const EngineSchema = Section({
  authenticate: AuthenticateSchema,
  directory: DirectorySchema,
  impersonation: Type.Optional(ImpersonationSchema),
  audit: Type.Optional(AuditSchema)
})

export type EngineOptions = Static<typeof EngineSchema>
