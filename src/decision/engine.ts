import type { AuditLog } from '../audit/log.js'
import { compileAuthentication, type Authentication } from '../authentication/chain.js'
import type { CreateVerifier } from '../authentication/jwt/keys.js'
import type { OptionWarning } from '../config/input-error.js'
import type { EngineOptions } from './schema.js'
import type { Context } from '../support/context.js'
import type { Directory } from '../directory/directory.js'
import { openDirectory } from '../directory/open.js'
import { compileImpersonation, type Impersonation } from '../policy/impersonation.js'
import { impersonationWarnings } from '../policy/grants/warnings.js'

/** Options, compiled once: all that a decision consults. */
export interface Engine {
  readonly authentication: Authentication
  readonly directory: Directory
  readonly impersonation: Impersonation
  readonly unswitched: 'guard' | 'pass'
  readonly audit: AuditLog
  readonly context: Context
  readonly warnings: readonly OptionWarning[]
  /** Leaves the audit log open: its owner may hand it to the next engine. */
  close(): Promise<void>
}

export async function createEngine(
  options: EngineOptions,
  audit: AuditLog,
  createVerifier: CreateVerifier,
  context: Context
): Promise<Engine> {
  const authentication = await compileAuthentication(options.authenticate, createVerifier, context)
  const impersonationOptions = options.impersonation ?? {}
  const impersonation = compileImpersonation(
    impersonationOptions,
    context,
    options.authenticate.jwtCookie
  )
  const warnings = impersonationWarnings(impersonationOptions, options.authenticate, context.now())
  // The directory opens last: an error in a later step would leave its watchers and sockets open.
  const directory = await openDirectory(options.directory, context)
  return {
    authentication,
    directory,
    impersonation,
    unswitched: options.unswitched ?? 'guard',
    audit,
    context,
    warnings,
    close: () => directory.close()
  }
}
