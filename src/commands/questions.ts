import { METHODS } from 'node:http'
import { Type, type Static, type TSchema } from '@sinclair/typebox'
import { Check } from '@sinclair/typebox/value'
import { InputError } from '../config/input-error.js'
import { OneOf } from '../config/types.js'
import { nearest } from '../config/validate.js'
import type { Client, ClientRequest } from '../client/client.js'
import { callEndpoint } from '../client/call-endpoint.js'
import { formatTable, printable } from '../support/escape.js'

// Loose about keys that they do not name, since the service may be newer than the command.
const Strings = Type.Array(Type.String())
const Person = Type.Object({
  username: Type.String(),
  displayName: Type.String(),
  roles: Strings,
  groups: Strings
})
const WhoamiAnswer = Type.Object({ user: Person, caller: Person, switched: Type.Boolean() })
const CanIAnswer = Type.Object({
  allowed: Type.Boolean(),
  basis: OneOf('roles', 'authenticated', 'public'),
  switchAllowed: Type.Boolean(),
  switchRefusal: Type.Optional(Type.Object({ code: Type.String(), message: Type.String() })),
  rule: Type.Union([Type.String(), Type.Null()]),
  missingRoles: Type.Object({ anyOf: Strings, allOf: Strings }),
  user: Type.String()
})

type Whoami = Static<typeof WhoamiAnswer>
type CanI = Static<typeof CanIAnswer>
type Switch = Pick<ClientRequest, 'as' | 'reason'>

export function askWhoami(client: Client, asked: Switch): Promise<Whoami> {
  return ask(client, '/whoami', asked, WhoamiAnswer)
}

export function askCanI(
  client: Client,
  typedMethod: string,
  typedPath: string,
  asked: Switch
): Promise<CanI> {
  const method = typedMethod.toUpperCase()
  if (!METHODS.includes(method)) {
    throw new InputError(
      `${typedMethod} is no HTTP method (the nearest is ${nearest(method, METHODS)}). Ask as in: can-i GET /orders`
    )
  }
  if (!typedPath.startsWith('/'))
    throw new InputError(
      'The path must start with a slash, and the address goes in --url. Ask as in: can-i GET /orders'
    )
  // What a client would have to escape before it could send the request. The rest is asked as it was typed.
  const path = typedPath.replace(/[^!-~]+/g, encodeURIComponent)
  return ask(
    client,
    `/can-i?${new URLSearchParams({ method, path }).toString()}`,
    asked,
    CanIAnswer
  )
}

async function ask<T extends TSchema>(
  client: Client,
  path: string,
  { as, reason }: Switch,
  schema: T
): Promise<Static<T>> {
  // Every user may ask, switched or not. A gateway gives these for a wrong path in --url, which is no "no".
  const answer = await callEndpoint(client, { method: 'GET', path, as, reason }, [
    'SWITCH_ONCE_ACCESS_DENIED',
    'SWITCH_ONCE_ROUTE_FORBIDS'
  ])
  if (Check(schema, answer)) return answer
  throw new InputError('The answer is not one of ours. Check --url')
}

export function describeWhoami({ user, caller, switched }: Whoami): string {
  return formatTable([
    ['user', nameOf(user)],
    ['roles', user.roles.join(', ') || '(none)'],
    ['groups', user.groups.join(', ') || '(none)'],
    ...(switched ? [['caller', nameOf(caller)]] : [])
  ])
}

function nameOf({ username, displayName }: Whoami['user']): string {
  return displayName === username ? username : `${username} (${displayName})`
}

/** Whether the request itself would get through. */
export function isYes({ allowed, switchAllowed }: CanI): boolean {
  return allowed && switchAllowed
}

/** The first line is `yes` or `no`, for scripts. */
export function describeCanI(answer: CanI): string {
  const { switchAllowed, switchRefusal } = answer
  const why = switchRefusal === undefined ? '' : ` ${switchRefusal.code}: ${switchRefusal.message}`
  const lines = [
    isYes(answer) ? 'yes' : 'no',
    explainRule(answer),
    ...(switchAllowed ? [] : [`The switch would be refused.${why}`])
  ]
  return lines.map(printable).join('\n')
}

function explainRule({ allowed, basis, rule, user, missingRoles: { anyOf, allOf } }: CanI): string {
  if (rule === null) return 'No rule or route matches this request.'
  if (!allowed) {
    const missing = [...allOf, ...(anyOf.length > 1 ? [`one of ${anyOf.join(', ')}`] : anyOf)]
    return `Rule "${rule}" denies ${user}, who needs ${missing.join(' and ')}.`
  }
  if (basis === 'public') return `Rule "${rule}" is public.`
  if (basis === 'roles') return `Rule "${rule}" allows ${user}, by role.`
  return `Rule "${rule}" allows any authenticated user. The service may still have checks of its own.`
}
