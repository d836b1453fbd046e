import { createPublicKey, createSecretKey, type KeyObject } from 'node:crypto'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { readPem } from '../../config/pem.js'
import type { JsonObject } from '../../support/json.js'
import type { MaybePromise } from '../../support/promises.js'
import type { Algorithm, IssuerOptions } from './schema.js'

/**
 * Returns the claims, or undefined if this key did not sign the token. Throws for a bad `iss`,
 * `aud`, `exp` or `nbf`.
 */
type Verifier = (token: string) => JsonObject | undefined

/** Supplied by the layer above, which has @fastify/jwt. */
export type CreateVerifier = (
  key: KeyObject,
  algorithms: readonly Algorithm[],
  issuer: IssuerOptions
) => Promise<Verifier>

export interface TokenHeader {
  readonly alg: string
  readonly kid?: string
}

/** The keys that could have signed a token. */
export interface Keys {
  readonly verifiers: readonly Verifier[]
  /** What they verify may be cached until this time, which each fetch of the keys moves. */
  readonly lease: { readonly until: number }
}

export interface KeySource {
  keysFor(header: TokenHeader, now: number): MaybePromise<Keys>
  /** Rejects while there are no keys to verify with. */
  ready(): Promise<void>
}

const CURVES: Readonly<Record<string, Algorithm>> = {
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512'
}

/** RFC 9864 gives EdDSA on this curve, the only one that is accepted, a second name. */
export function usualName<Name>(algorithm: Name): Name | 'EdDSA' {
  return algorithm === 'Ed25519' ? 'EdDSA' : algorithm
}

/** The key decides the algorithm, never the token, so a public key cannot be used as a secret. */
export function algorithmsFor(key: KeyObject, allowed?: readonly Algorithm[]): Algorithm[] {
  const { modulusLength = 0, namedCurve = '' } = key.asymmetricKeyDetails ?? {}
  const curve = CURVES[namedCurve]
  const possible: Algorithm[] = []
  if ((key.symmetricKeySize ?? 0) >= 32) possible.push('HS256', 'HS384', 'HS512')
  if (key.asymmetricKeyType === 'rsa' && modulusLength >= 2048) {
    possible.push('RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512')
  }
  if (key.asymmetricKeyType === 'ed25519') possible.push('EdDSA')
  if (curve !== undefined) possible.push(curve)
  return possible.filter((algorithm) => allowed?.map(usualName).includes(algorithm) ?? true)
}

/** The keys of an issuer that has `publicKey` or `secret`. */
export async function fixedKeys(
  issuer: IssuerOptions,
  at: KeyPath,
  createVerifier: CreateVerifier
): Promise<KeySource> {
  const path = [...at, issuer.secret === undefined ? 'publicKey' : 'secret']
  const keys =
    issuer.secret === undefined
      ? publicKeys(issuer.publicKey ?? '', path)
      : [secretKey(issuer.secret, path)]
  const verifiers = await Promise.all(
    keys.map(async (key) => {
      if (algorithmsFor(key).length === 0) {
        throw new OptionError(
          path,
          'expected RSA of 2048 bits or more, P-256, P-384, P-521, Ed25519, ' +
            'or a secret of 32 bytes or more'
        )
      }
      const algorithms = algorithmsFor(key, issuer.algorithms)
      if (algorithms.length === 0) {
        throw new OptionError(
          [...at, 'algorithms'],
          `none fits the key, which is for ${algorithmsFor(key).join(', ')}`
        )
      }
      return createVerifier(key, algorithms, issuer)
    })
  )
  const found: Keys = { verifiers, lease: { until: Infinity } }
  return { keysFor: () => found, ready: async () => {} }
}

function secretKey(secret: string, path: KeyPath): KeyObject {
  if (/-----BEGIN|"kty"/.test(secret)) {
    throw new OptionError(path, 'holds a key, not a secret. Use publicKey')
  }
  return createSecretKey(Buffer.from(secret))
}

/** A file may hold several, so that an old and a new key can overlap. */
function publicKeys(pem: string | Uint8Array, path: KeyPath): KeyObject[] {
  return readPem(pem, path)
    .split(/(?=-----BEGIN )/)
    .filter((block) => block.startsWith('-----'))
    .map((block) => {
      if (block.includes('PRIVATE KEY')) {
        throw new OptionError(path, "holds a private key. Give the issuer's public key")
      }
      try {
        return createPublicKey(block)
      } catch {
        throw new OptionError(path, 'is not a public key or a certificate')
      }
    })
}
