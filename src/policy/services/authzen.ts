import { randomUUID } from 'node:crypto'
import { Type, type Static } from '@sinclair/typebox'
import { Check } from '@sinclair/typebox/value'
import type { KeyPath } from '../../config/input-error.js'
import { Pem, Section, Text } from '../../config/types.js'
import { encodeName } from '../../identity/names.js'
import type { Context } from '../../support/context.js'
import { isObject, type JsonObject } from '../../support/json.js'
import { limitedWarn } from '../../support/limited-log.js'
import type { Attributes, SwitchQuestion } from '../policy.js'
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
const MAX_REQUEST_ID_CHARACTERS = 200
const MAX_LOGGED_CHARACTERS = 1024
const LOG_LINES_A_MINUTE = 600

/** The service's answer, once it is known to be well formed. */
interface Evaluation {
  readonly decision: boolean
  readonly context: JsonObject
  /** Undefined where there are none. */
  readonly obligations: unknown
}

/**
 * OpenID AuthZEN 1.0, Access Evaluation API. The caller is the subject, and the target is the
 * resource.
 */
export function authzenService(
  options: Static<typeof AuthzenSchema>,
  timeoutMs: number,
  at: KeyPath,
  context: Context
): PolicyService {
  const { token, action = 'impersonate', resourceType = 'user', rolesProperty = 'roles' } = options
  const connection = connectTo(options, timeoutMs, at)
  const { origin, pathname, href } = connection.url
  const endpoint = pathname === '/' ? `${origin}/access/v1/evaluation` : href
  const credentials: Record<string, string> =
    token === undefined ? {} : { authorization: `Bearer ${token}` }
  const questionContext = structuredClone(options.context)
  const warn = limitedWarn(context, LOG_LINES_A_MINUTE)

  function bodyOf({ caller, target, login, request }: SwitchQuestion, path: string): object {
    const { method, ip, reason } = request
    return {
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
      context: questionContext
    }
  }

  /** The service's words are for the operator alone, and could echo our token. */
  function logRefusal(message: string, requestId: string, words: unknown): void {
    const text = typeof words === 'string' ? words : JSON.stringify(words)
    const safe = token === undefined ? text : text.replaceAll(token, '(token)')
    warn(message, () => ({ requestId, reason: safe.slice(0, MAX_LOGGED_CHARACTERS) }))
  }

  /** Returns the attributes of a permission, and throws for any other answer. */
  function enforce({ decision, context, obligations }: Evaluation, requestId: string): Attributes {
    if (decision && obligations === undefined) return context
    if (decision) {
      // The permission holds only if its obligations are met, and we can meet none.
      logRefusal('the policy service set obligations that are not known', requestId, obligations)
      throw notPermitted('policyService')
    }
    const reason = context.reason_admin ?? context.reason ?? context
    if (!isEmpty(reason)) logRefusal('the policy service denied a switch', requestId, reason)
    const acr = readAcrValues(context.acr_values)
    if (acr === undefined) throw notPermitted('policyService')
    throw stepUpRequired('policyService', { acr })
  }

  return {
    seesPath: true,
    async evaluate(question, path) {
      const requestId = question.request.id ?? randomUUID()
      // A host may take its ids from a client's header, or make them of any text.
      const idHeader = encodeName(String(requestId).slice(0, MAX_REQUEST_ID_CHARACTERS))
      const headers = { ...credentials, 'x-request-id': idHeader }
      const answer = await connection.post(endpoint, headers, bodyOf(question, path))
      return enforce(readEvaluation(answer), requestId)
    }
  }
}

function readEvaluation(answer: Answer): Evaluation {
  const { body } = answer
  if (!isObject(body) || typeof body.decision !== 'boolean') throw unusable(answer, 'a decision')
  const context = body.context ?? {}
  if (!isObject(context)) throw unusable(answer, 'an object as its context')
  // The standard leaves their form open, so both places and every spelling count.
  const [, obligations] =
    [...Object.entries(context), ...Object.entries(body)].find(
      ([key, value]) => /^obligations?$/i.test(key) && !isEmpty(value)
    ) ?? []
  return { decision: body.decision, context, obligations }
}

function isEmpty(value: unknown): boolean {
  return value === null || (typeof value === 'object' && Object.keys(value).length === 0)
}

/** The values go into a header, so a malformed one makes the answer a plain refusal. */
function readAcrValues(text: unknown): string[] | undefined {
  if (typeof text !== 'string' || text.length > MAX_ACR_CHARACTERS) return undefined
  const values = text.split(' ')
  return values.every((value) => Check(Acr, value)) ? values : undefined
}
