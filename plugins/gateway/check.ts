import { accessSync, constants, existsSync, statSync } from 'node:fs'
import { dirname } from 'node:path'
import { AuditLog } from '../../src/audit/log.js'
import { contactServices, type Contact } from '../../src/commands/check-services.js'
import { resolveUser, type Resolution } from '../../src/commands/check-user.js'
import type { OptionWarning } from '../../src/config/input-error.js'
import { createEngine } from '../../src/decision/engine.js'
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

interface ServicesReport {
  readonly contacts: readonly Contact[]
  readonly resolution: Resolution | undefined
  /** What the gateway would have logged meanwhile. */
  readonly warnings: readonly string[]
}

/** Contacts the services of a file that has passed `check`, and looks up `name` if there is one. */
export async function checkServices(file: string, name?: string): Promise<ServicesReport> {
  const { value: options } = readConfigFile(file)
  const warnings = new Set<string>()
  const warn = ({ problem, users }: { problem?: string; users?: string[] }, text: string): void => {
    const detail = problem ?? users?.join(', ')
    warnings.add(detail === undefined ? text : `${text}: ${detail}`)
  }
  const context = {
    log: { ...SILENT_LOG, warn },
    now: () => Date.now(),
    // No request is served, so no address needs to be trusted.
    isTrustedProxy: () => false
  }
  const engine = await createEngine(options, new AuditLog(context), createVerifier, context)
  try {
    const contacts = await contactServices(options, engine, createVerifier)
    const resolution =
      name === undefined ? undefined : await resolveUser(name, engine.directory, options.directory)
    return { contacts, resolution, warnings: [...warnings] }
  } finally {
    await engine.close()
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
