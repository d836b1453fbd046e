import { METHODS } from 'node:http'
import { Type, type Static } from '@sinclair/typebox'
import { InputError } from '../config/input-error.js'
import { OneOf } from '../config/types.js'
import { nearest } from '../config/validate.js'
import { printable } from '../support/escape.js'
import { withClient } from './connection.js'
import { ask, type QuestionFlags } from './questions.js'

const Strings = Type.Array(Type.String())
const CanIAnswer = Type.Object({
  allowed: Type.Boolean(),
  basis: OneOf('roles', 'authenticated', 'public'),
  switchAllowed: Type.Boolean(),
  switchRefusal: Type.Optional(Type.Object({ code: Type.String(), message: Type.String() })),
  rule: Type.Union([Type.String(), Type.Null()]),
  missingRoles: Type.Object({ anyOf: Strings, allOf: Strings }),
  user: Type.String()
})

type CanI = Static<typeof CanIAnswer>

/** `switch-once can-i`: prints whether a request would be allowed, and returns the exit code. */
export async function runCanI(method: string, path: string, flags: QuestionFlags): Promise<number> {
  const answer = await withClient(flags, (client) =>
    ask(client, `/can-i?${queryOf(method, path)}`, CanIAnswer, flags)
  )
  console.log(flags.json ? printable(JSON.stringify(answer)) : describe(answer))
  return isYes(answer) ? 0 : 1
}

function queryOf(typedMethod: string, typedPath: string): string {
  const method = typedMethod.toUpperCase()
  if (!METHODS.includes(method)) {
    throw new InputError(
      `${typedMethod} is no HTTP method (the nearest is ${nearest(method, METHODS)}). ` +
        'Ask as in: can-i GET /orders'
    )
  }
  if (!typedPath.startsWith('/')) {
    throw new InputError(
      'The path must start with a slash, ' +
        'and the address goes in --url. Ask as in: can-i GET /orders'
    )
  }
  // Only what a client would have to escape is escaped. The rest is asked as it was typed.
  const path = typedPath.replace(/[^!-~]+/g, encodeURIComponent)
  return new URLSearchParams({ method, path }).toString()
}

/** Whether the request itself would get through. */
function isYes({ allowed, switchAllowed }: CanI): boolean {
  return allowed && switchAllowed
}

/** The first line is `yes` or `no`, for scripts. */
function describe(answer: CanI): string {
  const { switchAllowed, switchRefusal } = answer
  const lines = [isYes(answer) ? 'yes' : 'no', explainRule(answer)]
  if (!switchAllowed) {
    const why =
      switchRefusal === undefined ? '' : ` ${switchRefusal.code}: ${switchRefusal.message}`
    lines.push(`The switch would be refused.${why}`)
  }
  return lines.map(printable).join('\n')
}

function explainRule({ allowed, basis, rule, user, missingRoles: { anyOf, allOf } }: CanI): string {
  if (rule === null) return 'No rule or route matches this request.'
  if (!allowed) {
    const alternatives = anyOf.length > 1 ? [`one of ${anyOf.join(', ')}`] : anyOf
    const missing = [...allOf, ...alternatives]
    return `Rule "${rule}" denies ${user}, who needs ${missing.join(' and ')}.`
  }
  if (basis === 'public') return `Rule "${rule}" is public.`
  if (basis === 'roles') return `Rule "${rule}" allows ${user}, by role.`
  return (
    `Rule "${rule}" allows any authenticated user. ` +
    'The service may still have checks of its own.'
  )
}
