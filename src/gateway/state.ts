import type { AuditLog } from '../audit/log.js'
import type { CreateVerifier } from '../authentication/jwt/keys.js'
import type { OptionWarning } from '../config/input-error.js'
import type { Context } from '../support/context.js'
import { createEngine, type Engine } from '../decision/engine.js'
import { compileRules, type Rules } from '../routes/rules.js'
import { compileAssertions, type Assertions } from './assertion.js'
import { checkOrigins } from './cors.js'
import type { ConnectionPool } from './proxy/connection-pool.js'
import { compileIdentityRules, type IdentityRules } from './proxy/identity-headers.js'
import { compileHeaderRules, type HeaderRules } from './proxy/request-headers.js'
import { timeoutsOf, type GatewayOptions, type Timeouts } from './schema.js'
import { readListenTls, type ListenTls } from './tls.js'
import { forwardAuthWarnings } from './unremoved-headers.js'
import { expiryWarnings } from './listener/expiry.js'
import { compileTrustedProxies, type IsTrustedProxy } from './listener/trusted-proxies.js'
import { compileUpstreams } from './proxy/upstreams.js'

/** One configuration, compiled. A reload replaces it whole. */
export interface GatewayState {
  readonly options: GatewayOptions
  readonly engine: Engine
  readonly rules: Rules
  readonly isTrustedProxy: IsTrustedProxy
  readonly identityRules: IdentityRules
  readonly headerRules: HeaderRules
  readonly upstreams: ReadonlyMap<string, ConnectionPool>
  readonly assertions: Assertions | undefined
  readonly tls: ListenTls | undefined
  readonly timeouts: Timeouts
  readonly warnings: readonly OptionWarning[]
  /** Responses that are already streaming from an upstream run to their end. */
  close(): Promise<void>
}

export async function compileGateway(
  options: GatewayOptions,
  audit: AuditLog,
  createVerifier: CreateVerifier,
  context: Context
): Promise<GatewayState> {
  const rules = compileRules(options.routes)
  const isTrustedProxy = compileTrustedProxies(options.trustedProxies ?? [], ['trustedProxies'])
  if (options.cors !== undefined) checkOrigins(options.cors)
  const tls = options.listen?.tls && readListenTls(options.listen.tls, options.workers)
  const upstreams = compileUpstreams(options)
  const assertions = options.assertion && (await compileAssertions(options.assertion))
  const identityRules = compileIdentityRules(options, assertions)
  const headerRules = compileHeaderRules(options, isTrustedProxy, identityRules)
  // The engine comes last, because an error in a later step would leave its watchers and
  // connections open.
  const engine = await createEngine(options, audit, createVerifier, { ...context, isTrustedProxy })
  return {
    options,
    engine,
    rules,
    isTrustedProxy,
    identityRules,
    headerRules,
    upstreams,
    assertions,
    tls,
    timeouts: timeoutsOf(options),
    warnings: [
      ...engine.warnings,
      ...rules.warnings(),
      ...gatewayWarnings(options),
      ...forwardAuthWarnings(options),
      ...expiryWarnings(tls, context.now())
    ],
    close() {
      for (const pool of upstreams.values()) pool.close()
      return engine.close()
    }
  }
}

function gatewayWarnings(options: GatewayOptions): OptionWarning[] {
  const {
    authenticate: { certificate },
    listen,
    routes,
    forwardAuth,
    trustedProxies = []
  } = options
  const warnings: OptionWarning[] = []
  if (
    certificate !== undefined &&
    certificate.forwarded === undefined &&
    listen?.tls?.clientCa === undefined
  ) {
    warnings.push({
      path: ['authenticate', 'certificate'],
      problem: 'has no effect without listen.tls.clientCa or forwarded'
    })
  }
  if (trustedProxies.length === 0) {
    const problem = 'has no effect without trustedProxies'
    if (forwardAuth !== undefined) warnings.push({ path: ['forwardAuth'], problem })
    if (certificate?.forwarded !== undefined) {
      warnings.push({ path: ['authenticate', 'certificate', 'forwarded'], problem })
    }
  }
  if (routes?.length === 0) {
    warnings.push({ path: ['routes'], problem: 'is empty, so every path is denied' })
  }
  return warnings
}
