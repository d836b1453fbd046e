import { Type, type Static, type TObject, type TOptional } from '@sinclair/typebox'
import { OptionError } from '../../config/input-error.js'
import { Section, Timeout } from '../../config/types.js'
import type { Context } from '../../support/context.js'
import { SwitchOnceError, unavailable } from '../../support/errors.js'
import { callWithin } from '../../support/promises.js'
import type { Attributes, Policy, SwitchQuestion } from '../policy.js'
import { AuthzenSchema, authzenService } from './authzen.js'
import { OpenamSchema, openamService } from './openam.js'
import type { PolicyService } from './protocol.js'
import { spellingsOf } from './spellings.js'

// The type is written out with `typeof`, so that the declarations keep the parts' TSDoc.
export const PolicyServiceSchema: TObject<{
  /** An OpenID AuthZEN 1.0 service. Set either this or `openam`. */
  authzen: TOptional<typeof AuthzenSchema>
  /** An OpenAM or PingAM server. Set either this or `authzen`. */
  openam: TOptional<typeof OpenamSchema>
  /**
   * Seconds for the whole question about one method, with any login and every spelling of the path.
   * Default: 2.
   */
  timeout: TOptional<typeof Timeout>
}> = Section({
  authzen: Type.Optional(AuthzenSchema),
  openam: Type.Optional(OpenamSchema),
  timeout: Type.Optional(Timeout)
})

type PolicyServiceOptions = Static<typeof PolicyServiceSchema>

const AT = ['impersonation', 'policyService']
const DEFAULT_TIMEOUT_SECONDS = 2
// The attributes go into every audit line of the request.
const MAX_ATTRIBUTE_BYTES = 2048

/**
 * It connects on the first switch, so a service that is down stops neither start-up nor other
 * requests.
 */
export function openPolicyService(options: PolicyServiceOptions, context: Context): Policy {
  const timeoutMs = Math.ceil((options.timeout ?? DEFAULT_TIMEOUT_SECONDS) * 1000)
  const service = chooseService(options, timeoutMs, context)
  return {
    checkPath(path) {
      if (service.seesPath) spellingsOf(path)
    },
    async ask(question) {
      try {
        return await callWithin(timeoutMs, () => askEverySpelling(service, question))
      } catch (error) {
        throw error instanceof SwitchOnceError ? error : unavailable('The policy service', error)
      }
    }
  }
}

function chooseService(
  { authzen, openam }: PolicyServiceOptions,
  timeoutMs: number,
  context: Context
): PolicyService {
  if (authzen !== undefined && openam === undefined) {
    return authzenService(authzen, timeoutMs, [...AT, 'authzen'], context)
  }
  if (openam !== undefined && authzen === undefined) {
    return openamService(openam, timeoutMs, [...AT, 'openam'], context)
  }
  throw new OptionError(AT, 'needs one of authzen and openam')
}

/**
 * We cannot see the service's rules, so it must permit every path that a server could take this one
 * for.
 */
async function askEverySpelling(
  service: PolicyService,
  question: SwitchQuestion
): Promise<Attributes | undefined> {
  const [asSent = '', ...others] = service.seesPath ? spellingsOf(question.request.path) : []
  const attributes = await service.evaluate(question, asSent)
  for (const path of others) await service.evaluate(question, path)
  // Too many are refused, not cut short, because a handler may rely on one to hold data back.
  if (Buffer.byteLength(JSON.stringify(attributes)) > MAX_ATTRIBUTE_BYTES) {
    throw new Error(`its attributes are over ${MAX_ATTRIBUTE_BYTES} bytes`)
  }
  return Object.keys(attributes).length === 0 ? undefined : attributes
}
