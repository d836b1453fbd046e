import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { AuditLog } from '../../src/audit/log.js'
import type { OptionWarning } from '../../src/config/input-error.js'
import { readConfigFile } from '../../src/gateway/config-file.js'
import { SILENT_LOG } from '../../src/gateway/log.js'
import { compileGateway } from '../../src/gateway/state.js'
import { createVerifier } from '../switch/jwt-verifier.js'

/**
 * Compiles a file as `serve` does, but listens on nothing and writes nothing. Returns the warnings.
 */
export async function check(file: string): Promise<string[]> {
  const { value: options, describe, locate } = readConfigFile(file)
  const context = { log: SILENT_LOG, now: () => Date.now() }
  try {
    const state = await compileGateway(options, new AuditLog(context), createVerifier, context)
    await state.close()
    return [...state.warnings, ...auditWarnings(options.audit?.file)].map(describe)
  } catch (error) {
    throw locate(error)
  }
}

/** Only a warning, since `serve` may run as another user, or on another machine. */
function auditWarnings(file: string | undefined): OptionWarning[] {
  if (file === undefined || canWrite(file)) return []
  return [
    {
      path: ['audit', 'file'],
      problem: 'cannot be written here by this user, so serve would not start'
    }
  ]
}

function canWrite(file: string): boolean {
  try {
    accessSync(existsSync(file) ? file : dirname(file), constants.W_OK)
    return statSync(file, { throwIfNoEntry: false })?.isDirectory() !== true
  } catch {
    return false
  }
}
