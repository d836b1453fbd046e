import { isDeepStrictEqual } from 'node:util'
import type { ClientResponse } from '../../client/client.js'
import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { headerValue } from '../../identity/headers.js'
import { parseJson } from '../../support/json.js'
import type { Call } from '../file/calls.js'
import type { DeniedWhen } from '../file/schema.js'
import { codeOf, doubtAbout, type Answer } from './answer.js'
import type { Content } from './content.js'
import { readGraphql } from './graphql-result.js'
import { readingsOf } from './search.js'

const NOT_FOUND = /not.?found|no such|(does not|doesn't) exist|already (been )?(deleted|removed)/i

/** Corrects an answer by its body, for a call that has `deniedWhen` or `graphql`. */
export function withBodyRead(
  answer: Answer,
  { request, isGraphql, deniedWhen }: Call,
  response: ClientResponse,
  content: Content,
  reveal: (text: string) => string
): Answer {
  const { status } = response
  const conclude = ({ outcome, detail }: Pick<Answer, 'outcome' | 'detail'>): Answer => ({
    ...answer,
    outcome,
    detail: `${status} with ${detail}`,
    isMissing: outcome === 'denied' && NOT_FOUND.test(content.text)
  })
  if (!isGraphql && deniedWhen === undefined) return answer
  if (codeOf(response) !== undefined || doubtAbout(request, response) !== undefined) return answer

  const graphql = isGraphql ? readGraphql(content.text) : undefined
  if (graphql?.isInvalid === true && status !== 401 && status !== 429) return conclude(graphql)
  if (answer.outcome !== 'allowed') return answer

  const problem = content.problem ?? unreadable(request.method, response, content, deniedWhen)
  if (problem !== undefined) {
    return conclude({ outcome: 'inconclusive', detail: `no way to tell a denial: ${problem}` })
  }
  if (deniedWhen !== undefined && matches(deniedWhen, content.text, reveal)) {
    return conclude({ outcome: 'denied', detail: 'a body that matches deniedWhen' })
  }
  return graphql === undefined ? answer : conclude(graphql)
}

function unreadable(
  method: string,
  { headers }: ClientResponse,
  { text }: Content,
  deniedWhen: DeniedWhen | undefined
): string | undefined {
  if (method === 'HEAD') return 'HEAD has no body'
  const claimsJson = /[/+]json\s*(;|$)/i.test(headerValue(headers, 'content-type') ?? '')
  const needsJson = typeof deniedWhen === 'object' && claimsJson && text !== ''
  return needsJson && parseJson(text) === undefined ? 'the body is not valid JSON' : undefined
}

function matches(deniedWhen: DeniedWhen, text: string, reveal: (text: string) => string): boolean {
  if (typeof deniedWhen === 'string') {
    const wanted = reveal(deniedWhen)
    return readingsOf(text).some((reading) => reading.includes(wanted))
  }
  const body = parseJson(text)
  return Object.entries(deniedWhen).every(([pointer, wanted]) => {
    const value = valueAt(body, pointerKeys(pointer))
    // YAML makes `code: 403` a number, whichever the service sends.
    if (typeof value === 'string' && typeof wanted === 'number') return value === String(wanted)
    return isDeepStrictEqual(value, typeof wanted === 'string' ? reveal(wanted) : wanted)
  })
}
