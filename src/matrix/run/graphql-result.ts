import { isObject, parseObject, type JsonObject } from '../../support/json.js'
import type { Answer } from './answer.js'

// GraphQL has no standard error codes, so these match the words that servers commonly use.
const INVALID_CODE = /validation|parse.failed|bad.user.input|bad.request|operation.resolution/i
const FAULT_CODE =
  /internal.server.error|unexpected|rate.limit|too.many.requests|throttled|unavailable|timeout/i
const FAULT_MESSAGE =
  /cannot read propert|is not (a function|defined)|ECONN|internal server error|unexpected error|timed out|too many requests|rate limit/i
const DENIAL_WORDS =
  /forbidden|denied|unauthori[sz]ed|unauthenticated|permission|not.(authori[sz]ed|authenticated|allowed|permitted)/i

/** What a GraphQL result says. The detail never quotes it. */
export interface GraphqlReading extends Pick<Answer, 'outcome' | 'detail'> {
  /** Whether the server refused the document itself, so that no resolver was reached. */
  readonly isInvalid?: boolean
}

const INVALID: GraphqlReading = {
  outcome: 'inconclusive',
  detail: 'a GraphQL syntax or validation error. Check the query and its variables',
  isInvalid: true
}

export function readGraphql(text: string): GraphqlReading {
  const { data, errors: given } = parseObject(text) ?? {}
  const errors = Array.isArray(given) ? given.map((error) => (isObject(error) ? error : {})) : []
  const fields = isObject(data) ? valuesOf(data) : []
  if (errors.length === 0) {
    if (!isObject(data)) return inconclusive('a body that is not a GraphQL result')
    if (fields.some((value) => value !== null)) return { outcome: 'allowed', detail: 'data' }
    return inconclusive(
      'null and no error, as for an object that does not exist. If that is a denial, use deniedWhen'
    )
  }
  if (fields.some(hasData)) {
    return fields.includes(null)
      ? inconclusive('data for one field and none for another. Ask for one in each request')
      : { outcome: 'allowed', detail: 'data, and errors' }
  }
  if (errors.some((error) => isAboutDocument(error, data))) return INVALID
  if (errors.some((error) => mayBeFault(error, data) && !soundsLikeDenial(error))) {
    return inconclusive('an error that may be a fault. If it is a denial, use deniedWhen')
  }
  return { outcome: 'denied', detail: 'errors and no data' }
}

/** An error from a resolver has a path. One in the document has a location and no path. */
function isAboutDocument(error: JsonObject, data: unknown): boolean {
  if (INVALID_CODE.test(codeOf(error))) return true
  if (isObject(data) || Array.isArray(error.path)) return false
  const hasLocation = Array.isArray(error.locations) && error.locations.length > 0
  if (hasLocation) return !DENIAL_WORDS.test(codeOf(error))
  return /^(syntax error|cannot query field|unknown |variable |must provide)/i.test(
    String(error.message)
  )
}

function mayBeFault(error: JsonObject, data: unknown): boolean {
  // With no `data` and no path, nothing was executed, and only the error can tell why.
  if (data === undefined && !Array.isArray(error.path)) return true
  return FAULT_CODE.test(codeOf(error)) || FAULT_MESSAGE.test(String(error.message))
}

function soundsLikeDenial(error: JsonObject): boolean {
  return DENIAL_WORDS.test(`${codeOf(error)} ${String(error.message)}`)
}

function codeOf({ extensions }: JsonObject): string {
  return isObject(extensions) && typeof extensions.code === 'string' ? extensions.code : ''
}

/** Whether anything but nulls is in a value. An empty list is an answer too. */
function hasData(value: unknown): boolean {
  if (Array.isArray(value)) return value.length === 0 || value.some(hasData)
  return isObject(value) ? valuesOf(value).some(hasData) : value !== null
}

function valuesOf(object: JsonObject): unknown[] {
  return Object.entries(object).flatMap(([key, value]) => (key === '__typename' ? [] : [value]))
}

function inconclusive(detail: string): GraphqlReading {
  return { outcome: 'inconclusive', detail }
}
