import { call, reasonHeader, Refusal, send, switchHeader, type HeaderMap } from './api.js'

const MAX_SHOWN_CHARACTERS = 200_000

/** A request to try. Without `user`, it is the viewer's own. */
export interface Trial {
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
  readonly isCut: boolean
  readonly milliseconds: number
  /** Why it was refused, where that is known. */
  readonly why: string | undefined
}

interface CanI {
  readonly rule: string | null
  readonly missingRoles: { readonly anyOf: readonly string[]; readonly allOf: readonly string[] }
}

export function isWrite(method: string): boolean {
  return !['GET', 'HEAD', 'OPTIONS'].includes(method)
}

/** All but the reason, which is spelt differently for fetch and for curl. */
export function headersOf({ user, body, contentType }: Trial): HeaderMap {
  return {
    ...(user !== undefined && switchHeader(user)),
    ...(body !== undefined && { 'Content-Type': contentType })
  }
}

export async function run(trial: Trial): Promise<Answer> {
  if (isWrite(trial.method)) await assertGuarded(trial)
  const started = performance.now()
  const response = await send(
    trial.url,
    trial.method,
    { ...headersOf(trial), ...reasonHeader(trial.reason) },
    trial.body
  )
  const { text, isCut } = await readSome(response)
  const milliseconds = Math.round(performance.now() - started)
  return { response, text, isCut, milliseconds, why: await explain(trial, response, text) }
}

function canI(trial: Trial): Promise<CanI> {
  const { method, url, user, reason } = trial
  const headers = { ...(user !== undefined && switchHeader(user)), ...reasonHeader(reason) }
  return call(`can-i?${new URLSearchParams({ method, path: url.pathname + url.search })}`, {
    headers
  })
}

/** A route outside the plugin's scope would ignore the header, and make the change as the viewer. */
async function assertGuarded(trial: Trial): Promise<void> {
  try {
    await canI(trial)
  } catch (error) {
    if (!(error instanceof Refusal)) throw error
    const isUnseen = error.code === 'SWITCH_ONCE_NOT_SUPPORTED'
    throw new Error(
      `Not sent. ${isUnseen ? 'This route may be outside what switch-once guards, where the write would be made as you.' : error.message}`,
      { cause: error }
    )
  }
}

/** Stops at a download's first part, and at a stream's time-out. */
async function readSome({ body }: Response): Promise<{ text: string; isCut: boolean }> {
  const reader = body?.pipeThrough(new TextDecoderStream()).getReader()
  let text = ''
  try {
    while (text.length <= MAX_SHOWN_CHARACTERS) {
      const chunk = await reader?.read()
      if (chunk?.value === undefined) return { text, isCut: false }
      text += chunk.value
    }
    await reader?.cancel()
  } catch {
    // What has come so far is still worth showing.
  }
  return { text: text.slice(0, MAX_SHOWN_CHARACTERS), isCut: true }
}

async function explain(
  trial: Trial,
  { status, headers }: Response,
  text: string
): Promise<string | undefined> {
  const code = headers.get('x-switch-user-error')
  if (code === null)
    return status === 401 || status === 403
      ? 'Refused by the service itself, not by a rule of switch-once.'
      : undefined
  const detail =
    code === 'SWITCH_ONCE_ACCESS_DENIED'
      ? await canI(trial).then(missingOf, () => undefined)
      : undefined
  return `${code.replace('SWITCH_ONCE_', '')}: ${detail ?? messageIn(text) ?? 'refused by switch-once.'}`
}

function missingOf({ rule, missingRoles: { anyOf, allOf } }: CanI): string | undefined {
  if (rule === null) return 'no route rule matches this request.'
  const needs = [...(anyOf.length === 0 ? [] : [anyOf.join(' or ')]), ...allOf]
  return needs.length === 0 ? undefined : `the rule “${rule}” needs ${needs.join(', and ')}.`
}

function messageIn(text: string): string | undefined {
  try {
    return (JSON.parse(text) as { message?: string }).message
  } catch {
    return undefined
  }
}
