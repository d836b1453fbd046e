import { LRUCache } from 'lru-cache'
import { MIB } from '../../config/text-file.js'
import type { Context } from '../../support/context.js'
import { parseObject, type JsonObject } from '../../support/json.js'
import { andThen, type MaybePromise } from '../../support/promises.js'
import { badToken, type Credential } from '../authenticator.js'
import type { Issuer, Issuers } from './issuers.js'
import { usualName, type Keys } from './keys.js'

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

export type TokenReader = (token: string, now: number) => MaybePromise<Credential>

/** Verifies tokens, and remembers a valid one until it or its key expires. */
export function tokenReader(issuers: Issuers, context: Context): TokenReader {
  const cache = new LRUCache<string, VerifiedToken>({
    max: CACHE_ENTRIES,
    maxSize: CACHE_BYTES,
    sizeCalculation: ({ token }) => token.length
  })
  const entries = [...issuers.values()].flat()
  const [onlyIssuer] = entries.length === 1 ? entries : []

  function verify(token: string, now: number): MaybePromise<Credential> {
    if (token.length > MAX_TOKEN_BYTES) throw badToken(`is over ${MAX_TOKEN_BYTES} bytes`)
    const [header, payload] = token.split('.', 2)
    const { alg, kid } = decodePart(header)
    if (typeof alg !== 'string' || (kid !== undefined && typeof kid !== 'string')) {
      throw badToken('is not a JWT')
    }
    const issuer = onlyIssuer ?? chooseIssuer(issuers, decodePart(payload))
    return andThen(issuer.keys.keysFor({ alg: usualName(alg), kid }, now), (keys) => {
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

/** The claims are not verified yet, so they only pick the entry, which checks them all again. */
function chooseIssuer(issuers: Issuers, claims: JsonObject): Issuer {
  const entries = issuers.get(claims.iss as string) ?? []
  const [first, second] = entries
  if (first === undefined) {
    throw badToken(
      'is from an issuer that this service does not trust',
      'its iss is not a configured issuer'
    )
  }
  if (second === undefined) return first
  const chosen = entries.find((entry) => entry.mismatch(claims) === undefined)
  if (chosen !== undefined) return chosen
  const mismatches = entries.map((entry) => entry.mismatch(claims)).join(', ')
  throw badToken(
    'does not have the required claims',
    `it matches none of its issuer's entries, which fail in turn on: ${mismatches}`
  )
}

function verifyWithAny({ verifiers }: Keys, token: string): JsonObject {
  for (const verify of verifiers) {
    const claims = verify(token)
    if (claims !== undefined) return claims
  }
  throw badToken(
    'is not signed with a known key and an allowed algorithm',
    verifiers.length === 0
      ? "none of the issuer's keys fits its kid and alg"
      : "its signature or its alg does not fit the issuer's key"
  )
}

function decodePart(part = ''): JsonObject {
  const object = parseObject(Buffer.from(part, 'base64url').toString())
  if (object === undefined) throw badToken('is not a JWT')
  return object
}

/** What a token claims as its `iss`, for the log. */
export function claimedIssuer(token: string): string | undefined {
  if (token.length > MAX_TOKEN_BYTES) return undefined
  const [, payload = ''] = token.split('.', 2)
  const iss = parseObject(Buffer.from(payload, 'base64url').toString())?.iss
  // A stranger chooses this text, so only what looks like a plain URL or a name is shown.
  return typeof iss === 'string' && /^[\w.:/-]{1,200}$/.test(iss) ? iss : undefined
}
