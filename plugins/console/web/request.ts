import { call, reasonHeader, Refusal, send, switchHeader, type HeaderMap } from './api.js'

const MAX_SHOWN_CHARACTERS = 200_000

/** A request to try. Without `user`, it is the viewer's own. */
export interface ServiceRequest {
  readonly method: string
  readonly url: URL
  readonly user: string | undefined
  readonly reason: string
  readonly body: string | undefined
  readonly contentType: string
}

export interface Answer {
  readonly response: Response
  readonly text: string
  readonly isTruncated: boolean
  readonly milliseconds: number
  /** Why it was refused, where that is known. */
  readonly explanation: string | undefined
}

interface CanI {
  readonly rule: string | null
  readonly missingRoles: { readonly anyOf: readonly string[]; readonly allOf: readonly string[] }
}

export function isWrite(method: string): boolean {
  return !['GET', 'HEAD', 'OPTIONS'].includes(method)
}

/**
 * The request's headers without the reason, which is encoded differently for fetch and for curl.
 */
export function headersOf({ user, body, contentType }: ServiceRequest): HeaderMap {
  const headers = user === undefined ? {} : switchHeader(user)
  return body === undefined ? headers : { ...headers, 'Content-Type': contentType }
}

export async function tryRequest(request: ServiceRequest): Promise<Answer> {
  if (isWrite(request.method)) await assertGuarded(request)
  const started = performance.now()
  const response = await send(
    request.url,
    request.method,
    { ...headersOf(request), ...reasonHeader(request.reason) },
    request.body
  )
  const { text, isTruncated } = await readStart(response)
  const milliseconds = Math.round(performance.now() - started)
  return {
    response,
    text,
    isTruncated,
    milliseconds,
    explanation: await explain(request, response, text)
  }
}

function canI(request: ServiceRequest): Promise<CanI> {
  const { method, url, user, reason } = request
  const query = new URLSearchParams({ method, path: url.pathname + url.search })
  const headers = user === undefined ? {} : switchHeader(user)
  return call(`can-i?${query}`, { headers: { ...headers, ...reasonHeader(reason) } })
}

/**
 * A route outside the plugin's scope would ignore the header, and make the change as the viewer.
 */
async function assertGuarded(request: ServiceRequest): Promise<void> {
  try {
    await canI(request)
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    const problem =
      error.code === 'SWITCH_ONCE_NOT_SUPPORTED'
        ? 'This route may be outside what switch-once guards, where the write would be made as you.'
        : error.message
    throw new Error(`Not sent. ${problem}`, { cause: error })
  }
}

/** Reads a body up to the limit, or until the time-out where it is a stream with no end. */
async function readStart({ body }: Response): Promise<{ text: string; isTruncated: boolean }> {
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader()
  let text = ''
  try {
    while (text.length <= MAX_SHOWN_CHARACTERS) {
      const chunk = await reader?.read()
      if (chunk?.value === undefined) return { text, isTruncated: false }
      text += chunk.value
    }
    await reader?.cancel()
  } catch {
    // What has come so far is still worth showing.
  }
  return { text: text.slice(0, MAX_SHOWN_CHARACTERS), isTruncated: true }
}

async function explain(
  request: ServiceRequest,
  { status, headers }: Response,
  text: string
): Promise<string | undefined> {
  const code = headers.get('x-switch-user-error')
  if (code === null) {
    if (status !== 401 && status !== 403) return undefined
    return 'Refused by the service itself, not by a rule of switch-once.'
  }
  const detail =
    code === 'SWITCH_ONCE_ACCESS_DENIED'
      ? await canI(request).then(describeMissingRoles, () => undefined)
      : undefined
  const message = detail ?? messageIn(text) ?? 'refused by switch-once.'
  return `${code.replace('SWITCH_ONCE_', '')}: ${message}`
}

function describeMissingRoles({ rule, missingRoles: { anyOf, allOf } }: CanI): string | undefined {
  if (rule === null) return 'no route rule matches this request.'
  const needs = anyOf.length === 0 ? allOf : [anyOf.join(' or '), ...allOf]
  return needs.length === 0 ? undefined : `the rule “${rule}” needs ${needs.join(', and ')}.`
}

function messageIn(text: string): string | undefined {
  try {
    return (JSON.parse(text) as { message?: string }).message
  } catch {
    return undefined
  }
}
