import type { Generations } from '../../src/gateway/generations.js'
import { clientOf } from '../../src/gateway/listener/client.js'
import type { GatewayState } from '../../src/gateway/state.js'
import type { Scope } from '../switch/scope.js'

/** What the gateway shares with its routes, the switch hook and the endpoints. */
export interface GatewayScope extends Scope {
  /** Read it afresh for each request: a reload replaces it. */
  readonly state: GatewayState
  logFailure(this: void, error: unknown, requestId: string): void
}

export function createGatewayScope(
  generations: Generations,
  logFailure: GatewayScope['logFailure']
): GatewayScope {
  return {
    get state() {
      return generations.current
    },
    get engine() {
      return generations.current.engine
    },
    clientOf: (request) => clientOf(request.raw, generations.current.isTrustedProxy),
    routeFor: (methods, path) => generations.current.rules.match(methods, path),
    logFailure
  }
}
