import { SwitchOnceError } from '../../src/support/errors.js'
import type { GatewayState } from '../../src/gateway/state.js'
import type { RequestHeaders } from '../../src/identity/headers.js'
import { methodsOf } from '../../src/routes/methods.js'
import { withoutQuery } from '../../src/routes/readings.js'
import type { OwnRoute } from '../switch/scope.js'

type Subject = ReturnType<NonNullable<OwnRoute['subject']>>

/** The request that is bound for the upstream, as the route rules see it. */
export function subjectOf(
  { rules }: GatewayState,
  method: string,
  url: string,
  headers: RequestHeaders
): Subject {
  const methods = methodsOf(method, url, headers)
  const path = withoutQuery(url)
  try {
    return { methods, url, path, route: rules.match(methods, path) }
  } catch (error) {
    if (error instanceof SwitchOnceError) return { methods, url, path, route: error }
    throw error
  }
}
