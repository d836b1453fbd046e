import { generateKeyPairSync, randomUUID, type KeyPairKeyObjectResult } from 'node:crypto'
import { SignJWT } from 'jose'

type TestAlgorithm = 'ES256' | 'RS256' | 'EdDSA'

interface TestIssuerOptions {
  /** The tokens' `iss`. Default: `https://issuer.test`. */
  readonly issuer?: string
  /** The tokens' `aud`. Default: `test-api`. */
  readonly audience?: string
  /** The signature algorithm. Default: `ES256`. */
  readonly algorithm?: TestAlgorithm
}

/** What `createTestIssuer` returns. */
export interface TestIssuer {
  /** An entry for `authenticate.jwt` that trusts this issuer. */
  readonly jwt: {
    /** The `iss` of its tokens. */
    readonly issuer: string
    /** The `aud` of its tokens. */
    readonly audience: string
    /** Its public key, in PEM. */
    readonly publicKey: string
  }
  /** The public key as a key set, to serve at a `jwksUri`. */
  readonly jwks: {
    /** Its one key, as a JWK. */
    readonly keys: readonly object[]
  }
  /**
   * Signs a token that lasts an hour. `claims` adds or replaces claims, and removes those that it
   * sets to undefined.
   */
  token(this: void, username: string, claims?: Readonly<Record<string, unknown>>): Promise<string>
}

/**
 * A token issuer for tests. Its key is made on the spot and lives in memory.
 *
 * @example
 * const issuer = createTestIssuer()
 * await app.register(switchOnce, { authenticate: { jwt: [issuer.jwt] }, directory })
 * const authorization = `Bearer ${await issuer.token('ci')}`
 */
export function createTestIssuer(options: TestIssuerOptions = {}): TestIssuer {
  const {
    issuer = 'https://issuer.test',
    audience = 'test-api',
    algorithm: alg = 'ES256'
  } = options
  const { publicKey, privateKey } = generateKeys(alg)
  const kid = randomUUID()
  return {
    jwt: {
      issuer,
      audience,
      publicKey: publicKey.export({ type: 'spki', format: 'pem' }).toString()
    },
    jwks: { keys: [{ ...publicKey.export({ format: 'jwk' }), kid, alg, use: 'sig' }] },
    token(username, claims) {
      const now = Math.floor(Date.now() / 1000)
      return new SignJWT({
        iss: issuer,
        aud: audience,
        sub: username,
        iat: now,
        exp: now + 3600,
        ...claims
      })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey)
    }
  }
}

function generateKeys(algorithm: TestAlgorithm): KeyPairKeyObjectResult {
  if (algorithm === 'RS256') return generateKeyPairSync('rsa', { modulusLength: 2048 })
  if (algorithm === 'EdDSA') return generateKeyPairSync('ed25519')
  return generateKeyPairSync('ec', { namedCurve: 'P-256' })
}
