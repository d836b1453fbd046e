import fastifyJwt, { type VerifyOptions } from '@fastify/jwt'
import Fastify from 'fastify'
import { badToken } from '../../src/authentication/authenticator.js'
import type { CreateVerifier } from '../../src/authentication/jwt/keys.js'
import type { JsonObject } from '../../src/support/json.js'

type Algorithms = VerifyOptions['algorithms']

// These errors mean that the token was not signed with this key, so another key may fit.
const WRONG_KEY_CODES = [
  'FAST_JWT_INVALID_SIGNATURE',
  'FAST_JWT_INVALID_ALGORITHM',
  'FAST_JWT_MISSING_SIGNATURE',
  'FAST_JWT_VERIFY_ERROR'
]

// The library's own messages can quote the token, so they are not passed on.
const PROBLEMS: Readonly<Record<string, string>> = {
  FAST_JWT_EXPIRED: 'has expired',
  FAST_JWT_INACTIVE: 'is not valid yet',
  FAST_JWT_INVALID_CLAIM_VALUE: 'is for another issuer or audience',
  FAST_JWT_MISSING_REQUIRED_CLAIM: 'lacks exp, iss or aud'
}

/**
 * Each key gets @fastify/jwt on a private Fastify instance that never listens. The host's own
 * registration is then untouched, and a withdrawn key's verifier is collected with its key set.
 */
export const createVerifier: CreateVerifier = async (
  key,
  algorithms,
  { issuer, audience, clockTolerance = 0 }
) => {
  const instance = Fastify()
  await instance.register(fastifyJwt, {
    secret: {
      public: key.type === 'secret' ? key.export() : key.export({ type: 'spki', format: 'pem' })
    },
    verify: {
      // The library's types lack the name Ed25519, but it verifies any "Ed" algorithm alike.
      algorithms: (algorithms.includes('EdDSA') ? ['EdDSA', 'Ed25519'] : algorithms) as Algorithms,
      allowedIss: issuer,
      ...(audience === false ? {} : { allowedAud: audience }),
      // A missing claim passes `allowedIss` and `allowedAud`.
      requiredClaims: audience === false ? ['exp', 'iss'] : ['exp', 'iss', 'aud'],
      clockTolerance: clockTolerance * 1000
    }
  })
  const { jwt } = instance
  return (token) => {
    try {
      return jwt.verify<JsonObject>(token)
    } catch (error) {
      const { code = '', message } = error as NodeJS.ErrnoException
      if (WRONG_KEY_CODES.includes(code)) return undefined
      throw badToken(PROBLEMS[code] ?? 'is malformed', reasonFor(code, message))
    }
  }
}

/** Which claim failed, for the log. The library names it only in its message. */
function reasonFor(code: string, message: string): string | undefined {
  if (code === 'FAST_JWT_EXPIRED') return 'it has expired (exp)'
  if (code === 'FAST_JWT_INACTIVE') return 'it is not valid yet (nbf). See clockTolerance'
  if (code === 'FAST_JWT_INVALID_CRIT_HEADER') return 'its crit header is not supported'
  const claim = /\b(iss|aud|exp|nbf) claim\b/.exec(message)?.[1]
  if (claim === undefined) return undefined
  if (code === 'FAST_JWT_MISSING_REQUIRED_CLAIM') return `it has no ${claim} claim`
  if (code === 'FAST_JWT_INVALID_CLAIM_VALUE') {
    if (claim === 'iss') return 'its iss is not the configured issuer'
    if (claim === 'aud') return 'its aud is not a configured audience'
  }
  return `its ${claim} claim is of the wrong type`
}
