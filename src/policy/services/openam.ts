import { Type, type Static } from '@sinclair/typebox'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { Pem, Section, Text } from '../../config/types.js'
import { validate } from '../../config/validate.js'
import type { Context } from '../../support/context.js'
import { isObject } from '../../support/json.js'
import { ServiceSession } from '../../support/service-session.js'
import type { Attributes, SwitchQuestion } from '../policy.js'
import { Acr, notPermitted, stepUpRequired } from '../refusals.js'
import { API_VERSION, logIn } from './openam-login.js'
import { connectTo, unusable, type Answer, type PolicyService } from './protocol.js'

// A realm has no dot segment and no backslash.
const Realm = Type.String({
  pattern: '^(?!(.*/)?\\.\\.?(/|$))[^\\\\]+$',
  expected: 'a realm, such as / or /staff'
})

export const OpenamSchema = Section({
  /** The server, with its deployment path. */
  url: Text,
  /** The CA of the server's certificate, as a file or PEM text. Default: those that Node trusts. */
  ca: Type.Optional(Pem),
  /** The realm of the policies. Default: `/`. */
  realm: Type.Optional(Realm),
  /** The policy set, which is sent as `application`. */
  policySet: Text,
  /** The resource's name, in which `{path}` stands for the request's path. */
  resource: Text,
  /** An account that may evaluate policies, and that logs in with a name and password alone. */
  serviceAccount: Section({
    /** The account's name. */
    username: Text,
    /** The account's password. */
    password: Text,
    /** The realm that the account logs in to: `realm`, or one above it. Default: `/`. */
    realm: Type.Optional(Realm)
  }),
  /**
   * The server's session cookie, which names the header that carries the account's token. Default:
   * `iPlanetDirectoryPro`.
   */
  cookieName: Type.Optional(
    Type.String({ pattern: '^[\\w.-]+$', expected: "the name of the server's session cookie" })
  ),
  /** The authentication level of each `acr` that callers may have. Any other login has level 0. */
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

/** The server's decision about one resource. */
interface ResourceDecision {
  readonly actions: Attributes
  readonly attributes: Attributes
  readonly advices: Attributes
}

/**
 * OpenAM and PingAM. The subject is the caller: the service account only authenticates the call.
 */
export function openamService(
  options: OpenamOptions,
  timeoutMs: number,
  at: KeyPath,
  context: Context
): PolicyService {
  const { policySet, cookieName = 'iPlanetDirectoryPro' } = options
  const resourceParts = options.resource.split('{path}')
  if (/[{}]/.test(resourceParts.join(''))) {
    throw new OptionError([...at, 'resource'], 'may hold {path}, and no other braces')
  }
  const levels = new Map(Object.entries(options.authLevels ?? {}))
  for (const acr of levels.keys()) validate(Acr, acr, [...at, 'authLevels', acr])

  if (!isWithin(options.realm, options.serviceAccount.realm)) {
    throw new OptionError(
      [...at, 'serviceAccount', 'realm'],
      'must be the realm of the policies or a parent of it, such as /. ' +
        'The server lets no other account evaluate them'
    )
  }

  const connection = connectTo(options, timeoutMs, at)
  const evaluateUrl = `${realmUrl(connection.url, options.realm)}/policies?_action=evaluate`
  const account = { ...options.serviceAccount }
  const session = new ServiceSession(
    () => logIn(connection, realmUrl(connection.url, account.realm), account),
    // Versions differ in which of the two they answer to a token that has lapsed.
    [401, 403],
    context.now
  )

  return {
    seesPath: resourceParts.length > 1,
    async evaluate(question, path) {
      const resource = resourceParts.join(path)
      const body = {
        resources: [resource],
        application: policySet,
        // Without a subject, the server would judge the service account.
        subject: { claims: { sub: question.caller.username } },
        environment: environmentOf(question, levels)
      }
      const answer = await session.use((token) =>
        connection.post(evaluateUrl, { [cookieName]: token, ...API_VERSION }, body)
      )
      const { actions, attributes, advices } = readDecision(answer, resource)
      const verdict = actions[question.request.method]
      if (verdict === true) return attributes
      // A denial overrides every permission, so no stronger login would help.
      if (verdict === false || Object.keys(advices).length === 0) {
        throw notPermitted('policyService')
      }
      const acr = acrValuesFor(advices.AuthLevelConditionAdvice, levels)
      throw stepUpRequired('policyService', { acr })
    }
  }
}

function readDecision(answer: Answer, resource: string): ResourceDecision {
  const { body } = answer
  const decision: unknown = Array.isArray(body) && body.length === 1 ? body[0] : undefined
  if (!isObject(decision) || decision.resource !== resource) {
    throw unusable(answer, 'one decision for the resource')
  }
  const { actions, attributes = {}, advices = {} } = decision
  if (!isObject(actions) || !isObject(attributes) || !isObject(advices)) {
    throw unusable(answer, 'a well-formed decision')
  }
  return { actions, attributes, advices }
}

function realmNames(realm = '/'): string[] {
  return realm.split('/').filter((name) => name !== '')
}

/** Whether `realm` is `outer` or lies under it. The server ignores letter case in realms. */
function isWithin(realm: string | undefined, outer: string | undefined): boolean {
  const names = realmNames(realm?.toLowerCase())
  return realmNames(outer?.toLowerCase()).every((name, depth) => name === names[depth])
}

function realmUrl(server: URL, realm: string | undefined): string {
  const base = server.href.replace(/\/$/, '')
  const subrealms = realmNames(realm)
    .map((name) => `/realms/${encodeURIComponent(name)}`)
    .join('')
  return `${base}/json/realms/root${subrealms}`
}

function environmentOf(
  { caller, target, login, request }: SwitchQuestion,
  levels: AuthLevels
): Environment {
  const reached = [login.acr, ...(login.acrs ?? [])].map((acr) => levels.get(acr) ?? 0)
  const environment: Environment = {
    target: [target.username],
    targetRoles: target.roles,
    targetGroups: target.groups,
    callerRoles: caller.roles,
    callerGroups: caller.groups,
    // Without this, an AuthLevel condition looks for a session, which a subject of claims lacks.
    requestAuthLevel: [String(Math.max(...reached))]
  }
  if (request.ip !== null) environment.requestIp = [request.ip]
  if (request.reason !== undefined) environment.reason = [request.reason]
  return environment
}

/** The acr values that reach a level that the server advises. */
function acrValuesFor(advice: unknown, levels: ReadonlyMap<string, number>): string[] {
  const advised = Array.isArray(advice) ? advice.map(Number) : []
  return [...levels]
    .filter(([, level]) => advised.some((least) => level >= least))
    .map(([acr]) => acr)
}
