import type { BrowserState } from '../../../src/browser/state.js'

export interface User {
  readonly username: string
  readonly displayName: string
  readonly roles: readonly string[]
  readonly groups: readonly string[]
  readonly enabled: boolean
  readonly canImpersonate: boolean
}

export interface Listing {
  readonly users: readonly User[]
  readonly next: string | null
  readonly canManage: boolean
}

export type HeaderMap = Readonly<Record<string, string>>

/** The root of what the plugin or the gateway guards: `/`, or a prefix. */
export const SERVICE_ROOT = new URL('..', location.href).pathname

const TIMEOUT_MS = 30_000

/** A pasted token lives in this variable and nowhere else, so a reload forgets it. */
let token: string | undefined

export function useToken(pasted: string | undefined): void {
  token = pasted
}

export function hasToken(): boolean {
  return token !== undefined
}

export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: number,
    readonly code: string | null
  ) {
    super(message)
  }
}

/**
 * Every request goes through here. It follows no redirect, so the token and the switch stay on this
 * origin.
 */
export async function send(
  url: URL,
  method: string,
  headers: HeaderMap,
  body?: string
): Promise<Response> {
  const all = token === undefined ? headers : { ...headers, authorization: `Bearer ${token}` }
  try {
    return await fetch(url, {
      method,
      headers: all,
      body,
      cache: 'no-store',
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS)
    })
  } catch (cause) {
    throw new Error(
      'The service did not answer, though it may have received the request. Check your connection.',
      { cause }
    )
  }
}

interface Call {
  readonly method?: string
  readonly headers?: HeaderMap
  readonly json?: object
}

/** Calls one of the endpoints beside this page. */
export async function call<Answer>(
  path: string,
  { method = 'GET', headers = {}, json }: Call = {}
): Promise<Answer> {
  const url = new URL(path, location.href)
  const response =
    json === undefined
      ? await send(url, method, headers)
      : await send(
          url,
          method,
          { ...headers, 'content-type': 'application/json' },
          JSON.stringify(json)
        )
  const body = (await response.json().catch(() => undefined)) as { message?: unknown } | undefined
  if (response.ok && body !== undefined) return body as Answer
  // A browser gives a redirect that was not followed the status 0.
  const status = response.status === 0 ? 'with a redirect' : response.status
  const message =
    typeof body?.message === 'string' ? body.message : `The service answered ${status}.`
  // A host's error handler may have changed the body, but not the header.
  throw new Refusal(message, response.status, response.headers.get('x-switch-user-error'))
}

export function browserState(): Promise<BrowserState> {
  return call('impersonation')
}

export function listUsers(query: Record<string, string>): Promise<Listing> {
  return call(`users?${new URLSearchParams(query)}`)
}

/** fetch sends each character of a header as one byte, so this spells out the UTF-8. */
export function reasonHeader(reason: string): HeaderMap {
  return reason === ''
    ? {}
    : { 'X-Switch-User-Reason': String.fromCharCode(...new TextEncoder().encode(reason)) }
}

export function switchHeader(username: string): HeaderMap {
  return { 'X-Switch-User-Once': username.replace(/[^ -~]|[,%]|^ | $/gu, encodeURIComponent) }
}
