import { Type, type Static } from '@sinclair/typebox'
import { Check } from '@sinclair/typebox/value'
import type { KeyPath } from '../../config/input-error.js'
import { Pem, Section, Text } from '../../config/types.js'
import { isObject } from '../../support/json.js'
import { Acr, notPermitted, stepUpRequired } from '../refusals.js'
import { connectTo, unusable, type PolicyService } from './protocol.js'

export const AuthzenSchema = Section({
  url: Text,
  ca: Type.Optional(Pem),
  token: Type.Optional(
    Type.String({
      pattern: '^[!-~]+$',
      expected: 'the token alone, with no "Bearer" and no spaces'
    })
  ),
  action: Type.Optional(Text),
  resourceType: Type.Optional(Text),
  rolesProperty: Type.Optional(Text),
  context: Type.Optional(
    Type.Record(Type.String(), Type.Unknown(), { expected: 'a map of names to values' })
  )
})

const MAX_ACR_CHARACTERS = 512

/** OpenID AuthZEN 1.0, Access Evaluation API. The caller is the subject, and the target is the resource. */
export function authzenService(
  options: Static<typeof AuthzenSchema>,
  timeoutMs: number,
  at: KeyPath
): PolicyService {
  const { token, action = 'impersonate', resourceType = 'user', rolesProperty = 'roles' } = options
  const connection = connectTo(options, timeoutMs, at)
  const { origin, pathname, href } = connection.url
  const endpoint = pathname === '/' ? `${origin}/access/v1/evaluation` : href
  const headers: Record<string, string> =
    token === undefined ? {} : { authorization: `Bearer ${token}` }
  const context = structuredClone(options.context)

  return {
    seesPath: true,
    async evaluate({ caller, target, login, request: { method, ip, reason } }, path) {
      const answer = await connection.post(endpoint, headers, {
        subject: {
          type: 'user',
          id: caller.username,
          properties: {
            [rolesProperty]: caller.roles,
            groups: caller.groups,
            attributes: caller.attributes,
            ...login
          }
        },
        action: { name: action },
        resource: {
          type: resourceType,
          id: target.username,
          properties: {
            roles: target.roles,
            groups: target.groups,
            attributes: target.attributes,
            // Here, because Cerbos shows its rules neither the action's properties nor the context.
            request: { method, path, ip, reason }
          }
        },
        context
      })
      const { body } = answer
      if (!isObject(body) || typeof body.decision !== 'boolean')
        throw unusable(answer, 'a decision')
      const returned = body.context ?? {}
      if (!isObject(returned)) throw unusable(answer, 'an object as its context')
      if (body.decision) return returned
      const acr = readAcrValues(returned.acr_values)
      throw acr === undefined ? notPermitted('policyService') : stepUpRequired('policyService', acr)
    }
  }
}

/** They go into a header, so anything odd makes the answer a plain refusal. */
function readAcrValues(text: unknown): string[] | undefined {
  if (typeof text !== 'string' || text.length > MAX_ACR_CHARACTERS) return undefined
  const values = text.split(' ')
  return values.every((value) => Check(Acr, value)) ? values : undefined
}
