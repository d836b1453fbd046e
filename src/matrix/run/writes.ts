import type { ClientRequest, ClientResponse } from '../../client/client.js'
import { headerValue, TARGET_HEADER } from '../../identity/headers.js'
import { withoutQuery } from '../../routes/readings.js'
import { codeOf, doubtAbout, RATE_LIMITED, ROUTE_FORBIDS } from './answer.js'
import { askRule, headersForAsking } from './by-rule.js'
import type { Send } from './rate.js'
import { UnansweredError, type Service } from './service.js'

/**
 * Returns a function that really sends writes. A service that ignores the header would run them as
 * the caller, so a harmless request goes before each. If a write may have run unswitched all the
 * same, no more are sent.
 */
export function writeSender(service: Service): Send {
  // The probe that went before the write that was not switched, if there has been one.
  let unswitchedProbe: ClientRequest | undefined
  return async (request) => {
    if (unswitchedProbe !== undefined) {
      throw new UnansweredError(
        unswitchedProbe,
        'not sent, since an earlier write was not switched'
      )
    }
    const { probe, doubt } = await probeBefore(request, service)
    if (doubt !== undefined) {
      throw new UnansweredError(probe, `not sent, since a harmless request came first and ${doubt}`)
    }
    const response = await service.sendOnce(request)
    // A 4xx has changed nothing. For example, a guard or a rate limit may come before the switch.
    const mayHaveRun =
      codeOf(response) === undefined && (response.status < 400 || response.status >= 500)
    if (mayHaveRun && doubtAbout(request, response) !== undefined) unswitchedProbe = probe
    return response
  }
}

/**
 * Checks with a harmless request that the service honours the header. It uses the write's own path,
 * because the plugin may guard one part of a service and not another.
 */
async function probeBefore(
  request: ClientRequest,
  service: Service
): Promise<{ probe: ClientRequest; doubt?: string }> {
  const ruling = await askRule(request, service)
  if (typeof ruling.rule === 'string') return { probe: ruling.asked }
  const probe = {
    ...request,
    method: 'HEAD',
    path: withoutQuery(request.path),
    headers: headersForAsking(request),
    body: undefined,
    keepBytes: undefined
  }
  const response = await service.send(probe)
  if (response.status === 429) return { probe, doubt: `failed: ${RATE_LIMITED}` }
  if (request.as === undefined) {
    return variesOnHeader(response) ? { probe } : { probe, doubt: 'showed no sign of switch-once' }
  }
  const doubt = codeOf(response) === ROUTE_FORBIDS ? undefined : doubtAbout(probe, response)
  return doubt === undefined ? { probe } : { probe, doubt: `failed: ${doubt}` }
}

function variesOnHeader({ headers }: ClientResponse): boolean {
  return (headerValue(headers, 'vary') ?? '').toLowerCase().includes(TARGET_HEADER)
}
