import { OptionError } from '../../src/config/input-error.js'
import { editDistance, refuseUndefined, validate } from '../../src/config/validate.js'
import { AccessSchema, compileAccess, type Access } from '../../src/routes/access.js'

/** Reads a route's `config.switchOnce`. A mistake in it throws, so that it never leaves the route more open. */
export function accessOf(
  config: object | undefined,
  method: unknown,
  url: string | undefined
): Access {
  const rule = `${String(method)} ${url ?? '(not found)'}`
  const key = [`${rule}: config`, 'switchOnce']
  const misspelt = Object.keys(config ?? {}).find(
    (name) => name !== 'switchOnce' && editDistance(name.toLowerCase(), 'switchonce') <= 2
  )
  if (misspelt !== undefined)
    throw new OptionError([key[0]!, misspelt], 'unknown key. The nearest valid key is "switchOnce"')
  const { switchOnce = {} } = (config ?? {}) as { switchOnce?: unknown }
  const options = validate(AccessSchema, switchOnce, key)
  refuseUndefined(options, key)
  return compileAccess(options, rule, key)
}
