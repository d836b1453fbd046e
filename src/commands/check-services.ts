import { compileIssuers } from '../authentication/jwt/issuers.js'
import type { CreateVerifier } from '../authentication/jwt/keys.js'
import { formatPath } from '../config/input-error.js'
import { shown } from '../config/secrets.js'
import type { Engine } from '../decision/engine.js'
import type { EngineOptions } from '../decision/schema.js'
import { layerNames } from '../directory/open.js'
import { createUser } from '../identity/user.js'
import type { SwitchQuestion } from '../policy/policy.js'
import { openPolicyService } from '../policy/services/open.js'
import { messageOf, SwitchOnceError } from '../support/errors.js'

/** What came of contacting one service. */
export interface Contact {
  /** The option that names the service. */
  readonly option: string
  readonly ok: boolean
  readonly detail: string
}

// Neither user exists, so the answer shows only that the service decides.
const TRIAL_QUESTION: SwitchQuestion = {
  caller: createUser({ username: 'switch-once-check-caller' }),
  target: createUser({ username: 'switch-once-check-target' }),
  login: { acr: undefined, authTime: undefined },
  request: { method: 'GET', path: '/', url: '/', ip: null, headers: {}, reason: undefined }
}

/** Contacts every issuer, layer and policy service at once. One that fails stops no other. */
export function contactServices(
  options: EngineOptions,
  engine: Engine,
  createVerifier: CreateVerifier
): Promise<Contact[]> {
  const issuers = (options.authenticate.jwt ?? []).map((issuer, index) =>
    contact(formatPath(['authenticate', 'jwt', index]), async () => {
      const name = shown(issuer.issuer)
      if ((issuer.publicKey ?? issuer.secret) !== undefined) {
        return `${name} is not contacted, since its key is in the configuration`
      }
      const compiled = await compileIssuers([issuer], createVerifier, engine.context)
      try {
        await Promise.all([...compiled.values()].flat().map(({ keys }) => keys.ready()))
      } catch (cause) {
        throw new Error(`${name} gave no keys: ${causeOf(cause)}`, { cause })
      }
      return `${name} gave its keys`
    })
  )
  const layers = layerNames(options.directory).map((name, index) =>
    contact(name, async () => {
      await engine.directory.layers.ready(index)
      return 'is ready'
    })
  )
  return Promise.all([...issuers, ...layers, ...contactPolicyService(options, engine)])
}

function contactPolicyService(options: EngineOptions, { context }: Engine): Promise<Contact>[] {
  const service = options.impersonation?.policyService
  if (service === undefined) return []
  const ask = async (): Promise<string> => {
    try {
      await openPolicyService(service, context).ask(TRIAL_QUESTION)
      return 'permitted a trial switch between two made-up users'
    } catch (error) {
      const isRefusal = error instanceof SwitchOnceError && error.statusCode < 500
      if (!isRefusal) throw error
      return 'refused a trial switch between two made-up users'
    }
  }
  return [contact('impersonation.policyService', ask)]
}

async function contact(option: string, probe: () => Promise<string>): Promise<Contact> {
  try {
    return { option, ok: true, detail: await probe() }
  } catch (error) {
    return { option, ok: false, detail: causeOf(error) }
  }
}

/** What the service's log would say. A refusal's own message is for clients, and names nothing. */
export function causeOf(error: unknown): string {
  if (error instanceof SwitchOnceError && error.cause !== undefined) return causeOf(error.cause)
  // Node gives one error for each address of a host, and no message of its own.
  if (error instanceof AggregateError && error.message === '') {
    return error.errors.map(causeOf).join('; ')
  }
  const message = messageOf(error)
  // `fetch` says only "fetch failed", and keeps the reason as its cause.
  const hasReason = error instanceof TypeError && error.cause !== undefined
  return hasReason ? `${message}: ${causeOf(error.cause)}` : message
}
