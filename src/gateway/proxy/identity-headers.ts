import { OptionError, type KeyPath } from '../../config/input-error.js'
import type { Identity } from '../../identity/identity.js'
import type { User } from '../../identity/user.js'
import { andThen, type MaybePromise } from '../../support/promises.js'
import type { Assertions } from '../assertion.js'
import type { GatewayOptions } from '../schema.js'
import {
  compileIdentityFilter,
  compileIdentityPointer,
  type IdentityReader
} from '../sent-identity.js'
import type { GatewayState } from '../state.js'
import { OWN_IDENTITY, RESERVED, usualSpelling } from './header-names.js'
import { toHeaderValue, toMappedValue } from './header-values.js'

/** By lower-case name. A value has one character for each of its bytes. */
export type IdentityHeaders = Readonly<Record<string, string>>

/** How the upstream is told who a request is for. */
export interface IdentityRules {
  /** Every header that `headersFor` can give, in lower case. */
  readonly names: readonly string[]
  /** Whether the request is left to the upstream's own login, under `unswitched: pass`. */
  keepsOwnLogin(identity: Identity | null): boolean
  /** Throws for a value that cannot be sent. */
  headersFor(identity: Identity, now: number): MaybePromise<IdentityHeaders>
}

interface EncodedUser {
  readonly name: string
  readonly roles: string
}

const HEADER_NAME = /^[a-z][\w.-]{0,127}$/i
// A user's value in one of these would change how a message is read, or which method is served.
const ABOUT_THE_MESSAGE =
  /^(?:content-|sec-websocket-|x-(?:http-)?method(?:-override)?$|(?:set-cookie|cache-control|vary)$)/

/**
 * The headers that tell the upstream who a request is for. `authorization` holds the assertion, if
 * there is one. It throws, or rejects, if they cannot be made.
 */
export function identityHeaders(
  { identityRules, engine }: GatewayState,
  identity: Identity | null
): MaybePromise<IdentityHeaders> {
  if (identity === null || identityRules.keepsOwnLogin(identity)) return {}
  return identityRules.headersFor(identity, engine.context.now())
}

export function compileIdentityRules(
  options: GatewayOptions,
  assertions: Assertions | undefined
): IdentityRules {
  const { upstreamEncoding: encoding = 'percent', unswitched } = options
  const mapped = compileMappedHeaders(options.upstreamHeaders ?? {})
  const filter = compileIdentityFilter(options.upstreamRoles, options.upstreamGroups)
  // A user is frozen, so its cached encoding never goes stale.
  const encodedUsers = new WeakMap<User, EncodedUser>()

  function encodeUser(user: User): EncodedUser {
    const cached = encodedUsers.get(user)
    if (cached !== undefined) return cached
    const encoded = {
      name: toHeaderValue('x-auth-user', user.username, encoding),
      roles: toHeaderValue('x-auth-roles', user.roles, encoding)
    }
    encodedUsers.set(user, encoded)
    return encoded
  }

  function headersFor(whole: Identity, now: number): MaybePromise<IdentityHeaders> {
    const identity = filter(whole)
    const { name, roles } = encodeUser(identity.user)
    const headers: Record<string, string> = { 'x-auth-user': name, 'x-auth-roles': roles }
    if (identity.switched) {
      headers['x-auth-actor'] = toHeaderValue('x-auth-actor', identity.caller.username, encoding)
    }
    for (const { header, reader } of mapped) {
      const value = reader.read(identity)
      if (value !== undefined) headers[header] = toMappedValue(header, value, encoding)
    }
    if (assertions === undefined) return headers
    return andThen(assertions.bearerFor(identity, now), (bearer) => {
      headers.authorization = bearer
      return headers
    })
  }

  return {
    names: [...OWN_IDENTITY, ...mapped.map(({ header }) => header)],
    keepsOwnLogin: (identity) => unswitched === 'pass' && identity?.switched !== true,
    headersFor
  }
}

function compileMappedHeaders(
  pointers: Readonly<Record<string, string>>
): { header: string; reader: IdentityReader }[] {
  const seen = new Set<string>()
  return Object.entries(pointers).map(([name, pointer]) => {
    const path = ['upstreamHeaders', name]
    const header = name.toLowerCase()
    const usual = usualSpelling(header)
    assertMappable(header, path)
    if (seen.has(usual)) throw new OptionError(path, 'is listed twice, in two spellings')
    seen.add(usual)
    const reader = compileIdentityPointer(pointer, path)
    if (reader.isMap) {
      throw new OptionError(
        path,
        'points at a map, which a header cannot hold. Add one of its keys'
      )
    }
    return { header, reader }
  })
}

function assertMappable(header: string, path: KeyPath): void {
  if (!HEADER_NAME.test(header)) {
    throw new OptionError(path, 'expected a header name, such as Remote-User')
  }
  const usual = usualSpelling(header)
  if (RESERVED.includes(usual) || ABOUT_THE_MESSAGE.test(usual)) {
    throw new OptionError(path, 'is a header that has another use. Choose another name')
  }
}
