import type { ClientRequest, ClientResponse } from '../../client/client.js'
import { headerValue, TARGET_HEADER } from '../../identity/headers.js'
import { methodsOf } from '../../routes/methods.js'
import { withoutQuery } from '../../routes/readings.js'
import { answerOf, codeOf, doubtAbout, ROUTE_FORBIDS, type Answer } from './answer.js'
import { askRule, headersForAsking, type Line } from './by-rule.js'
import type { Statuses } from '../file/schema.js'

const HARMLESS = new Set(['GET', 'HEAD', 'OPTIONS'])

/** A GET that asks to be taken for a DELETE is a write too. */
export function isWrite({ method, path, headers = {} }: ClientRequest): boolean {
  return !methodsOf(method, path, headers).every((name) => HARMLESS.has(name))
}

/**
 * Returns a function that really sends writes. A service that ignores the header would run them as the
 * caller, so each follows a harmless request, and one that is not switched all the same is the last.
 */
export function writeSender(
  line: Line
): (request: ClientRequest, statuses: Statuses) => Promise<Answer> {
  let ignored: ClientRequest | undefined
  return async (request, statuses) => {
    if (ignored !== undefined)
      return {
        outcome: 'inconclusive',
        detail: 'not sent, since an earlier write was not switched',
        asked: ignored
      }
    const { probe, doubt } = await tryHarmlessly(request, line)
    if (doubt !== undefined)
      return {
        outcome: 'inconclusive',
        detail: `not sent, since a harmless request came first and ${doubt}`,
        asked: probe
      }
    const response = await line.send({ ...request, ignoreBody: true })
    // A 4xx did nothing: Fastify turns a bad body away before the plugin's hook, for one.
    const mayHaveRun =
      codeOf(response) === undefined && (response.status < 400 || response.status >= 500)
    if (mayHaveRun && doubtAbout(request, response) !== undefined) ignored = probe
    return answerOf(request, response, statuses)
  }
}

/** It is about the write's own path, because the plugin may guard one part of a service and not another. */
async function tryHarmlessly(
  request: ClientRequest,
  line: Line
): Promise<{ probe: ClientRequest; doubt?: string }> {
  const ruling = await askRule(request, line)
  if (typeof ruling.rule === 'string') return { probe: ruling.asked }
  const probe = {
    ...request,
    method: 'HEAD',
    path: withoutQuery(request.path),
    headers: headersForAsking(request),
    body: undefined
  }
  const response = await line.send(probe)
  if (request.as === undefined)
    return variesOnHeader(response) ? { probe } : { probe, doubt: 'showed no sign of switch-once' }
  const doubt = codeOf(response) === ROUTE_FORBIDS ? undefined : doubtAbout(probe, response)
  return doubt === undefined ? { probe } : { probe, doubt: `failed: ${doubt}` }
}

function variesOnHeader({ headers }: ClientResponse): boolean {
  return (headerValue(headers, 'vary') ?? '').toLowerCase().includes(TARGET_HEADER)
}
