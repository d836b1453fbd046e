import type { ClientRequest } from '../../client/client.js'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { isUsableName } from '../../identity/names.js'
import { methodsOf } from '../../routes/methods.js'
import { hasMutation } from './graphql.js'
import { buildRequest, checkSecrets, type RequestScope } from './request.js'
import {
  ANONYMOUS,
  OWNER,
  type CallEntry,
  type DeniedWhen,
  type RequestEntry,
  type SetupEntry,
  type SideCallEntry,
  type Statuses
} from './schema.js'
import { markOf, shown } from './secrets.js'
import { fill, isVariableName, type Captured } from './variables.js'

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS'])
const NEVER_READS = new Set(['PUT', 'PATCH', 'DELETE'])

/** A request that is ready to send, with the way to read its answer. */
export interface Call {
  readonly request: ClientRequest
  readonly isWrite: boolean
  readonly isGraphql: boolean
  readonly statuses: Statuses
  readonly deniedWhen: DeniedWhen | undefined
}

/** The request of a cell itself. */
export function ownCall(entry: RequestEntry, key: KeyPath, scope: RequestScope): Call {
  const statuses = { ...scope.file.statuses, ...entry.statuses }
  return callOf(entry, key, scope, scope.user, statuses)
}

/**
 * A call under `setup` or `unchanged`. The file's `statuses` do not apply, since a 422 that counts
 * as allowed has made no object and shows none.
 */
export function sideCall(
  side: SideCallEntry,
  { reason }: RequestEntry,
  key: KeyPath,
  scope: RequestScope
): Call {
  const sender = senderOf(side, key, scope)
  return callOf({ reason, ...side }, key, scope, sender, side.statuses ?? {})
}

/** The names under which a step's captured value is known. An owner's is `{owner.name}` too. */
export function capturedNames({ as }: SetupEntry, name: string): string[] {
  return as === '{owner}' || as === OWNER ? [name, `owner.${name}`] : [name]
}

/** What stands for a captured value in a plan. Reports show it as a variable of the shell. */
export function capturedMark(name: string): string {
  return markOf(`CAPTURED_${name.replaceAll('-', '_')}`)
}

/** Builds a cell's setup once, to find its mistakes, with a mark for each captured value. */
export function rehearseSetup(
  entry: RequestEntry,
  key: KeyPath,
  scope: RequestScope
): { captured: Captured; writes: ClientRequest[] } {
  const captured = new Map<string, string>()
  const writes: ClientRequest[] = []
  for (const [index, step] of (entry.setup ?? []).entries()) {
    const at = [...key, 'setup', index]
    const call = sideCall(step, entry, at, { ...scope, captured })
    if (call.isWrite) writes.push(call.request)
    for (const [name, pointer] of Object.entries(step.capture ?? {})) {
      if (!isVariableName(name)) throw badVariableName([...at, 'capture', name])
      checkPointer(pointer, [...at, 'capture', name])
      for (const known of capturedNames(step, name)) captured.set(known, capturedMark(name))
    }
  }
  return { captured, writes }
}

export function badVariableName(key: KeyPath): OptionError {
  return new OptionError(
    key,
    'cannot name a variable. Use letters, digits, _ and -, and neither "user" nor "owner"'
  )
}

export function checkPointer(pointer: string, key: KeyPath): void {
  if (!pointer.startsWith('/') || shown(pointer) !== pointer) {
    throw new OptionError(key, 'expected a JSON Pointer, such as /id or /data/0/ok')
  }
}

function callOf(
  entry: CallEntry,
  key: KeyPath,
  scope: RequestScope,
  sender: string,
  statuses: Statuses
): Call {
  const both = statuses.allowed?.find((status) => statuses.denied?.includes(status))
  if (both !== undefined) {
    const at = entry.statuses === undefined ? ['statuses'] : [...key, 'statuses']
    throw new OptionError(at, `${both} cannot be both allowed and denied`)
  }
  const request = buildRequest(entry, key, scope, sender)
  return {
    request,
    isWrite: isWrite(entry, request, key),
    isGraphql: entry.graphql !== undefined,
    statuses,
    deniedWhen: deniedWhenOf(entry, key, scope)
  }
}

function isWrite({ graphql, read }: CallEntry, request: ClientRequest, key: KeyPath): boolean {
  const { method, path, headers = {} } = request
  const mutates = graphql !== undefined && hasMutation(graphql.query)
  if (read === true && (mutates || NEVER_READS.has(method))) {
    throw new OptionError([...key, 'read'], `cannot go with ${mutates ? 'a mutation' : method}`)
  }
  if (mutates || read === false) return true
  const isDeclaredRead = read === true || graphql !== undefined
  // A GET that asks to be taken for a DELETE is a write too.
  return !methodsOf(method, path, headers).every(
    (name) => SAFE_METHODS.has(name) || (isDeclaredRead && name === method)
  )
}

function deniedWhenOf(entry: CallEntry, key: KeyPath, scope: RequestScope): DeniedWhen | undefined {
  const deniedWhen = entry.deniedWhen ?? scope.file.deniedWhen
  if (deniedWhen === undefined) return undefined
  const at = entry.deniedWhen === undefined ? ['deniedWhen'] : [...key, 'deniedWhen']
  checkSecrets(JSON.stringify(deniedWhen), 'body', at, scope)
  if (typeof deniedWhen !== 'string') {
    for (const pointer of Object.keys(deniedWhen)) checkPointer(pointer, [...at, pointer])
  }
  return deniedWhen
}

function senderOf({ as }: SideCallEntry, key: KeyPath, scope: RequestScope): string {
  if (as === '{user}') return scope.user
  // A captured name would reach the reports.
  const known = { ...scope, captured: undefined }
  const sender = fill(as === OWNER ? '{owner}' : as, known, [...key, 'as'])
  const isSelector = sender.startsWith('(') && sender !== ANONYMOUS
  if (!isUsableName(sender) || shown(sender) !== sender || isSelector) {
    throw new OptionError([...key, 'as'], "expected a username, '{owner}' or '{user}'")
  }
  return sender
}
