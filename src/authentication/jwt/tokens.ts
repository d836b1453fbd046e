import { LRUCache } from 'lru-cache'
import { MIB } from '../../config/text-file.js'
import type { Context } from '../../support/context.js'
import { cookieValues } from '../../identity/cookies.js'
import { headerValue } from '../../identity/headers.js'
import { parseObject, type JsonObject } from '../../support/json.js'
import { andThen, type MaybePromise } from '../../support/steps.js'
import { badToken, rejected, type Authenticator, type Credential } from '../authenticator.js'
import type { Issuer } from './issuers.js'
import type { Keys } from './keys.js'

const MAX_TOKEN_BYTES = 16 * 1024
const CACHE_ENTRIES = 5000
const CACHE_BYTES = 8 * MIB
// Hashing a whole token would be the slowest part of a cache hit, so the key is the end of its
// signature. A hit still compares the whole token.
const CACHE_KEY_LENGTH = 24

interface VerifiedToken {
  readonly token: string
  readonly credential: Credential
  readonly expiresAt: number
  readonly lease: Keys['lease']
}

type TokenReader = (token: string, now: number) => MaybePromise<Credential>

/** Verifies tokens, and remembers a valid one until it or its key expires. */
export function tokenReader(issuers: ReadonlyMap<string, Issuer>, context: Context): TokenReader {
  const cache = new LRUCache<string, VerifiedToken>({
    max: CACHE_ENTRIES,
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ token }) => token.length
  })
  const [onlyIssuer] = issuers.size === 1 ? issuers.values() : []

  function verify(token: string, now: number): MaybePromise<Credential> {
    if (token.length > MAX_TOKEN_BYTES) throw badToken(`is over ${MAX_TOKEN_BYTES} bytes`)
    const [header, payload] = token.split('.', 2)
    const { alg, kid } = decodePart(header)
    if (typeof alg !== 'string' || (kid !== undefined && typeof kid !== 'string')) {
      throw badToken('is not a JWT')
    }
    // Unverified, `iss` only picks the keys. The verifier checks it again.
    const issuer = onlyIssuer ?? issuers.get(decodePart(payload).iss as string)
    if (issuer === undefined) throw badToken('is from an issuer that this service does not trust')
    return andThen(issuer.keys.keysFor({ alg, kid }, now), (keys) => {
      const claims = verifyWithAny(keys, token)
      const credential = issuer.readClaims(claims)
      cache.set(token.slice(-CACHE_KEY_LENGTH), {
        token,
        credential,
        expiresAt: Number(claims.exp) * 1000,
        lease: keys.lease
      })
      return credential
    })
  }

  return (token, now) => {
    const known = cache.get(token.slice(-CACHE_KEY_LENGTH))
    const hit = known?.token === token && now < known.expiresAt && now < known.lease.until
    context.onCacheLookup?.('token', hit)
    return hit ? known.credential : verify(token, now)
  }
}

function verifyWithAny({ verifiers }: Keys, token: string): JsonObject {
  for (const verify of verifiers) {
    const claims = verify(token)
    if (claims !== undefined) return claims
  }
  throw badToken('is not signed with a known key and an allowed algorithm')
}

function decodePart(part = ''): JsonObject {
  const object = parseObject(Buffer.from(part, 'base64url').toString())
  if (object === undefined) throw badToken('is not a JWT')
  return object
}

const BEARER = /^bearer(?: +|$)/i

export function bearerAuthenticator(readToken: TokenReader): Authenticator {
  return ({ headers }, now) => {
    const authorization = headerValue(headers, 'authorization') ?? ''
    const scheme = BEARER.exec(authorization)?.[0]
    return scheme === undefined ? undefined : readToken(authorization.slice(scheme.length), now)
  }
}

export function cookieAuthenticator(name: string, readToken: TokenReader): Authenticator {
  return ({ headers }, now) => {
    const [token, second] = cookieValues(headers, name)
    if (second !== undefined) {
      throw rejected(
        `The ${name} cookie was sent twice. Clear this site's cookies and log in again.`
      )
    }
    return token === undefined || token === '' ? undefined : readToken(token, now)
  }
}
