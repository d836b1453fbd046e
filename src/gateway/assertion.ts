import { createPrivateKey, createPublicKey, type KeyObject } from 'node:crypto'
import { Type, type Static } from '@sinclair/typebox'
import { calculateJwkThumbprint, SignJWT, type JWK } from 'jose'
import { LRUCache } from 'lru-cache'
import { algorithmsFor } from '../authentication/jwt/keys.js'
import { OptionError, type KeyPath } from '../config/input-error.js'
import { MIB, readPem } from '../config/text-file.js'
import { Pem, Section, Text } from '../config/types.js'
import { unavailable } from '../support/errors.js'
import type { Identity } from '../identity/identity.js'
import type { MaybePromise } from '../support/steps.js'

export const AssertionSchema = Section({
  key: Pem,
  issuer: Text,
  audience: Text,
  publishedKeys: Type.Optional(Type.Array(Pem, { expected: 'a list of key files' }))
})

const LIFETIME_SECONDS = 60
// So each has half of its life left when it is sent, for a slow upstream or one whose clock is ahead.
const REUSE_MS = 30_000

export interface Assertions {
  readonly jwks: { readonly keys: readonly JWK[] }
  /** The value of `Authorization`. Identities with the same `cacheKey` must have the same names and roles. */
  bearerFor(identity: Identity, cacheKey: string, now: number): MaybePromise<string>
}

interface Signed {
  readonly at: number
  bearer: MaybePromise<string>
}

export async function compileAssertions(
  options: Static<typeof AssertionSchema>
): Promise<Assertions> {
  const { issuer: iss, audience: aud, publishedKeys = [] } = options
  const key = readKey(options.key, ['assertion', 'key'], createPrivateKey)
  const others = publishedKeys.map((pem, index) =>
    readKey(pem, ['assertion', 'publishedKeys', index], createPublicKey)
  )
  const keys = await Promise.all([createPublicKey(key), ...others].map(toJwk))
  const { alg, kid } = keys[0]!
  const cache = new LRUCache<string, Signed>({
    max: 10_000,
    maxSize: 16 * MIB,
    sizeCalculation: (_signed, names) => 1024 + 3 * names.length
  })

  async function sign({ user, caller, switched }: Identity, now: number): Promise<string> {
    const iat = Math.floor(now / 1000)
    const act = switched ? { sub: caller.username } : undefined
    const claims = {
      iss,
      aud,
      sub: user.username,
      roles: user.roles,
      act,
      iat,
      exp: iat + LIFETIME_SECONDS
    }
    return `Bearer ${await new SignJWT(claims).setProtectedHeader({ alg, kid, typ: 'JWT' }).sign(key)}`
  }

  return {
    jwks: { keys: [...new Map(keys.map((jwk) => [jwk.kid, jwk])).values()] },
    bearerFor(identity, cacheKey, now) {
      const known = cache.get(cacheKey)
      if (known !== undefined && now >= known.at && now < known.at + REUSE_MS) return known.bearer
      const signed: Signed = {
        at: now,
        bearer: sign(identity, now).then(
          (bearer) => (signed.bearer = bearer),
          (error: unknown) => {
            cache.delete(cacheKey)
            throw unavailable('The assertion', error)
          }
        )
      }
      cache.set(cacheKey, signed)
      return signed.bearer
    }
  }
}

function readKey(
  option: Static<typeof Pem>,
  path: KeyPath,
  create: (pem: string) => KeyObject
): KeyObject {
  const pem = readPem(option, path)
  let key: KeyObject
  try {
    key = create(pem)
  } catch {
    throw new OptionError(
      path,
      `is not a ${create === createPrivateKey ? 'private ' : ''}key, or has a passphrase`
    )
  }
  if (algorithmsFor(key).length === 0)
    throw new OptionError(path, 'expected RSA of 2048 bits or more, P-256, P-384, P-521 or Ed25519')
  return key
}

/** The id is the key's thumbprint (RFC 7638), so replicas agree on it without being told. */
async function toJwk(key: KeyObject): Promise<JWK & { alg: string; kid: string }> {
  const jwk = key.export({ format: 'jwk' }) as JWK
  return { ...jwk, use: 'sig', alg: algorithmsFor(key)[0]!, kid: await calculateJwkThumbprint(jwk) }
}
