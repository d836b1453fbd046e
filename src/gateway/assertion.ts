import { createPublicKey, type KeyObject } from 'node:crypto'
import { Type, type Static } from '@sinclair/typebox'
import { calculateJwkThumbprint, SignJWT, type JWK } from 'jose'
import { LRUCache } from 'lru-cache'
import { algorithmsFor } from '../authentication/jwt/keys.js'
import { OptionError, type KeyPath } from '../config/input-error.js'
import { readPrivateKey } from '../config/key-pair.js'
import { readPem } from '../config/pem.js'
import { MIB } from '../config/text-file.js'
import { Passphrase, Pem, Section, Text } from '../config/types.js'
import { unavailable } from '../support/errors.js'
import type { IdentityData } from '../identity/identity.js'
import type { MaybePromise } from '../support/promises.js'
import { compileIdentityPointer, IdentityPointer, type IdentityReader } from './sent-identity.js'

export const AssertionSchema = Section({
  /** The private key that signs, as a file or PEM text. It decides the algorithm. */
  key: Pem,
  /** The passphrase of an encrypted `key`. Default: none. */
  passphrase: Type.Optional(Passphrase),
  /** The assertion's `iss` claim. */
  issuer: Text,
  /** The assertion's `aud` claim. */
  audience: Text,
  /** More claims, as JSON Pointers into the effective user, such as `uid: /id`. Default: none. */
  claims: Type.Optional(
    Type.Record(Type.String(), IdentityPointer, { expected: 'a map of claims to JSON Pointers' })
  ),
  /** Keys that are published but do not sign, for a key rotation. Default: none. */
  publishedKeys: Type.Optional(Type.Array(Pem, { expected: 'a list of key files' }))
})

// The registered claims of RFC 7519, those of RFC 7800 and RFC 8693 that confer trust, and our own.
const RESERVED_CLAIMS = [
  'iss',
  'sub',
  'aud',
  'exp',
  'nbf',
  'iat',
  'jti',
  'cnf',
  'act',
  'may_act',
  'roles',
  'limitRoles'
]

const LIFETIME_SECONDS = 60
// An assertion has at least half of its life left when it is sent, which allows for an upstream
// that is slow or whose clock is ahead.
const REUSE_MS = 30_000

/** Signs the JWTs that tell an upstream who a request is for. */
export interface Assertions {
  /** The public keys, as `/jwks.json` serves them. */
  readonly jwks: { readonly keys: readonly JWK[] }
  /** The value of `Authorization`. */
  bearerFor(identity: IdentityData, now: number): MaybePromise<string>
}

interface CachedAssertion {
  readonly signedAt: number
  /** A promise until the signature is ready, and then the value, so that reuse needs no await. */
  bearer: MaybePromise<string>
}

type Claims = Record<string, unknown>

interface MappedClaim {
  readonly name: string
  readonly reader: IdentityReader
}

interface Key {
  readonly key: KeyObject
  readonly alg: string
}

export async function compileAssertions(
  options: Static<typeof AssertionSchema>
): Promise<Assertions> {
  const { issuer: iss, audience: aud, publishedKeys = [] } = options
  const keyPath = ['assertion', 'key']
  const { key, alg } = withAlgorithm(
    readPrivateKey(options.key, keyPath, options.passphrase),
    keyPath
  )
  const otherKeys = publishedKeys.map((pem, index) =>
    readPublishedKey(pem, ['assertion', 'publishedKeys', index])
  )
  const signingJwk = await toJwk({ key: createPublicKey(key), alg })
  const jwks = [signingJwk, ...(await Promise.all(otherKeys.map(toJwk)))]
  // The signing key may be among the published keys too.
  const jwksById = new Map(jwks.map((jwk) => [jwk.kid, jwk]))
  const mappedClaims = compileClaims(options.claims ?? {})
  const cache = new LRUCache<string, CachedAssertion>({
    max: 10_000,
    maxSize: 16 * MIB,
    sizeCalculation: (_assertion, cacheKey) => 1024 + 3 * cacheKey.length
  })

  async function sign(identityClaims: Claims, now: number): Promise<string> {
    const iat = Math.floor(now / 1000)
    const claims = { iss, aud, ...identityClaims, iat, exp: iat + LIFETIME_SECONDS }
    const header = { alg, kid: signingJwk.kid, typ: 'JWT' }
    const token = await new SignJWT(claims).setProtectedHeader(header).sign(key)
    return `Bearer ${token}`
  }

  return {
    jwks: { keys: [...jwksById.values()] },
    bearerFor(identity, now) {
      const claims = claimsOf(identity, mappedClaims)
      // The key is all that varies in an assertion but its time, so no two identities share one.
      const cacheKey = JSON.stringify(claims)
      const cached = cache.get(cacheKey)
      if (cached !== undefined && isReusable(cached, now)) return cached.bearer
      const assertion: CachedAssertion = {
        signedAt: now,
        bearer: sign(claims, now).then(
          (bearer) => {
            assertion.bearer = bearer
            return bearer
          },
          (error: unknown) => {
            cache.delete(cacheKey)
            throw unavailable('The assertion', error)
          }
        )
      }
      cache.set(cacheKey, assertion)
      return assertion.bearer
    }
  }
}

function compileClaims(pointers: Readonly<Record<string, string>>): MappedClaim[] {
  return Object.entries(pointers).map(([name, pointer]) => {
    const path = ['assertion', 'claims', name]
    if (RESERVED_CLAIMS.includes(name)) {
      throw new OptionError(path, "is a registered claim or the gateway's own. Choose another name")
    }
    if (name === '' || name === '__proto__') throw new OptionError(path, 'cannot name a claim')
    return { name, reader: compileIdentityPointer(pointer, path) }
  })
}

/** The claims that say who a request is for. JSON leaves out those that are undefined. */
function claimsOf(identity: IdentityData, mapped: readonly MappedClaim[]): Claims {
  const { user, caller, switched, limitRoles } = identity
  const act = switched ? { sub: caller.username } : undefined
  const claims: Claims = { sub: user.username, roles: user.roles, act, limitRoles }
  for (const { name, reader } of mapped) claims[name] = reader.read(identity)
  return claims
}

/** If the clock has gone back, the assertion's `iat` is in the future, so it is signed again. */
function isReusable({ signedAt }: CachedAssertion, now: number): boolean {
  return now >= signedAt && now < signedAt + REUSE_MS
}

function readPublishedKey(option: Static<typeof Pem>, path: KeyPath): Key {
  const pem = readPem(option, path)
  let key: KeyObject
  try {
    key = createPublicKey(pem)
  } catch {
    throw new OptionError(path, 'is not a key, or has a passphrase')
  }
  return withAlgorithm(key, path)
}

function withAlgorithm(key: KeyObject, path: KeyPath): Key {
  const [alg] = algorithmsFor(key)
  if (alg === undefined) {
    throw new OptionError(path, 'expected RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519')
  }
  return { key, alg }
}

/** The id is the key's thumbprint (RFC 7638), so replicas agree on it with no configuration. */
async function toJwk({ key, alg }: Key): Promise<JWK & { kid: string }> {
  const jwk = key.export({ format: 'jwk' }) as JWK
  return { ...jwk, use: 'sig', alg, kid: await calculateJwkThumbprint(jwk) }
}
