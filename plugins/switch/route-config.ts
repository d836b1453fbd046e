import { OptionError } from '../../src/config/input-error.js'
import { editDistance, refuseUndefined, validate } from '../../src/config/validate.js'
import { AccessSchema, compileAccess, type Access } from '../../src/routes/access.js'

/** Reads a route's `config.switchOnce`. A mistake throws, so that it cannot leave a route open. */
export function accessOf(
  config: object | undefined,
  method: unknown,
  url: string | undefined
): Access {
  const rule = `${String(method)} ${url ?? '(not found)'}`
  const configPath = `${rule}: config`
  const misspelt = Object.keys(config ?? {}).find(isMisspeltKey)
  if (misspelt !== undefined) {
    throw new OptionError(
      [configPath, misspelt],
      'unknown key. The nearest valid key is "switchOnce"'
    )
  }
  const { switchOnce = {} } = (config ?? {}) as { switchOnce?: unknown }
  const path = [configPath, 'switchOnce']
  const options = validate(AccessSchema, switchOnce, path)
  refuseUndefined(options, path)
  return compileAccess(options, rule, path)
}

function isMisspeltKey(name: string): boolean {
  return name !== 'switchOnce' && editDistance(name.toLowerCase(), 'switchonce') <= 2
}
