import { Type, type Static } from '@sinclair/typebox'
import { Check } from '@sinclair/typebox/value'
import type { KeyPath } from '../../config/input-error.js'
import { Pem, Section, Text } from '../../config/types.js'
import { isObject } from '../../support/json.js'
import type { Attributes } from '../policy.js'
import { Acr, notPermitted, stepUpRequired } from '../refusals.js'
import { connectTo, unusable, type Answer, type PolicyService } from './protocol.js'

export const AuthzenSchema = Section({
  /** The evaluation endpoint. `/access/v1/evaluation` is added to a URL that has no path. */
  url: Text,
  /**
   * The CA of the service's certificate, as a file or PEM text. Default: those that Node trusts.
   */
  ca: Type.Optional(Pem),
  /** A token to send as `Authorization: Bearer`. */
  token: Type.Optional(
    Type.String({
      pattern: '^[!-~]+$',
      expected: 'the token alone, with no "Bearer" and no spaces'
    })
  ),
  /** The question's `action.name`. Default: `impersonate`. */
  action: Type.Optional(Text),
  /** The question's `resource.type`. Default: `user`. */
  resourceType: Type.Optional(Text),
  /**
   * The subject's property that holds the caller's roles. Cerbos reads `cerbos.roles`. Default:
   * `roles`.
   */
  rolesProperty: Type.Optional(Text),
  /** Sent as the `context` of every question. */
  context: Type.Optional(
    Type.Record(Type.String(), Type.Unknown(), { expected: 'a map of names to values' })
  )
})

const MAX_ACR_CHARACTERS = 512

/**
 * OpenID AuthZEN 1.0, Access Evaluation API. The caller is the subject, and the target is the
 * resource.
 */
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
            // The request goes here, because Cerbos shows its rules neither the action's properties
            // nor the context.
            request: { method, path, ip, reason }
          }
        },
        context
      })
      return readDecision(answer)
    }
  }
}

/** Returns the attributes of a permission, and throws for any other answer. */
function readDecision(answer: Answer): Attributes {
  const { body } = answer
  if (!isObject(body) || typeof body.decision !== 'boolean') throw unusable(answer, 'a decision')
  const context = body.context ?? {}
  if (!isObject(context)) throw unusable(answer, 'an object as its context')
  if (body.decision) return context
  const acr = readAcrValues(context.acr_values)
  if (acr === undefined) throw notPermitted('policyService')
  throw stepUpRequired('policyService', { acr })
}

/** The values go into a header, so a malformed one makes the answer a plain refusal. */
function readAcrValues(text: unknown): string[] | undefined {
  if (typeof text !== 'string' || text.length > MAX_ACR_CHARACTERS) return undefined
  const values = text.split(' ')
  return values.every((value) => Check(Acr, value)) ? values : undefined
}
