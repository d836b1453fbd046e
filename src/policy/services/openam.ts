import { Type, type Static } from '@sinclair/typebox'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { Pem, Section, Text } from '../../config/types.js'
import { validate } from '../../config/validate.js'
import type { Context } from '../../support/context.js'
import { isObject } from '../../support/json.js'
import type { SwitchQuestion } from '../policy.js'
import { Acr, notPermitted, stepUpRequired } from '../refusals.js'
import { API_VERSION, logIn, ServiceSession } from './openam-session.js'
import { connectTo, unusable, type PolicyService } from './protocol.js'

const Realm = Type.String({
  pattern: '^(?!(.*/)?\\.\\.?(/|$))[^\\\\]+$',
  expected: 'a realm, such as / or /staff'
})

export const OpenamSchema = Section({
  url: Text,
  ca: Type.Optional(Pem),
  realm: Type.Optional(Realm),
  policySet: Text,
  resource: Text,
  serviceAccount: Section({ username: Text, password: Text, realm: Type.Optional(Realm) }),
  cookieName: Type.Optional(
    Type.String({ pattern: '^[\\w.-]+$', expected: "the name of the server's session cookie" })
  ),
  authLevels: Type.Optional(
    Type.Record(
      Type.String(),
      Type.Integer({ minimum: 0, maximum: 2 ** 31 - 1, expected: 'a whole number, 0 or more' }),
      { expected: 'a map of acr values to levels, such as { mfa: 2 }' }
    )
  )
})

type OpenamOptions = Static<typeof OpenamSchema>
type Environment = Record<string, readonly string[]>
type AuthLevels = ReadonlyMap<string | undefined, number>

/** OpenAM and PingAM. The subject is the caller: the service account only authenticates the call. */
export function openamService(
  options: OpenamOptions,
  timeoutMs: number,
  at: KeyPath,
  context: Context
): PolicyService {
  const { policySet, cookieName = 'iPlanetDirectoryPro' } = options
  const around = options.resource.split('{path}')
  if (/[{}]/.test(around.join('')))
    throw new OptionError([...at, 'resource'], 'may hold {path}, and no other braces')
  const levels = new Map(Object.entries(options.authLevels ?? {}))
  for (const acr of levels.keys()) validate(Acr, acr, [...at, 'authLevels', acr])

  const connection = connectTo(options, timeoutMs, at)
  const policies = `${realmUrl(connection.url, options.realm)}/policies?_action=evaluate`
  const account = { ...options.serviceAccount }
  const session = new ServiceSession(
    () => logIn(connection, realmUrl(connection.url, account.realm), account),
    context.now
  )

  return {
    seesPath: around.length > 1,
    async evaluate(question, path) {
      const resource = around.join(path)
      const answer = await session.use((token) =>
        connection.post(
          policies,
          { [cookieName]: token, ...API_VERSION },
          {
            resources: [resource],
            application: policySet,
            // Never left out: the server would then judge the service account.
            subject: { claims: { sub: question.caller.username } },
            environment: environmentOf(question, levels)
          }
        )
      )
      const decision: unknown =
        Array.isArray(answer.body) && answer.body.length === 1 ? answer.body[0] : undefined
      if (!isObject(decision) || decision.resource !== resource)
        throw unusable(answer, 'one decision for the resource')
      const { actions, attributes = {}, advices = {} } = decision
      if (!isObject(actions) || !isObject(attributes) || !isObject(advices))
        throw unusable(answer, 'a well-formed decision')
      if (actions[question.request.method] === true) return attributes
      if (Object.keys(advices).length === 0) throw notPermitted('policyService')
      throw stepUpRequired('policyService', acrValuesFor(advices.AuthLevelConditionAdvice, levels))
    }
  }
}

function realmUrl(server: URL, realm = '/'): string {
  const below = realm
    .split('/')
    .filter(Boolean)
    .map((name) => `/realms/${encodeURIComponent(name)}`)
  return `${server.href.replace(/\/$/, '')}/json/realms/root${below.join('')}`
}

function environmentOf(
  { caller, target, login, request }: SwitchQuestion,
  levels: AuthLevels
): Environment {
  return {
    target: [target.username],
    targetRoles: target.roles,
    targetGroups: target.groups,
    callerRoles: caller.roles,
    callerGroups: caller.groups,
    // Always sent: without it an AuthLevel condition looks for a session, which a subject of claims lacks.
    requestAuthLevel: [String(levels.get(login.acr) ?? 0)],
    ...(request.ip !== null && { requestIp: [request.ip] }),
    ...(request.reason !== undefined && { reason: [request.reason] })
  }
}

/** The logins that would reach a level that the server advises. */
function acrValuesFor(advice: unknown, levels: ReadonlyMap<string, number>): string[] {
  const advised = Array.isArray(advice) ? advice.map(Number) : []
  return [...levels]
    .filter(([, level]) => advised.some((least) => level >= least))
    .map(([acr]) => acr)
}
