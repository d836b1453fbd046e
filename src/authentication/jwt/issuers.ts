import { OptionError, type KeyPath } from '../../config/input-error.js'
import type { Context } from '../../support/context.js'
import type { JsonObject } from '../../support/json.js'
import type { Credential } from '../authenticator.js'
import { claimsReader } from './claims.js'
import { fixedKeys, type CreateVerifier, type KeySource } from './keys.js'
import { RemoteKeys } from './remote-keys.js'
import type { IssuerOptions } from './schema.js'

export interface Issuer {
  readonly keys: KeySource
  readonly readClaims: (claims: JsonObject) => Credential
}

/** Returns the issuers by the exact value of `iss`. */
export async function compileIssuers(
  all: readonly IssuerOptions[],
  createVerifier: CreateVerifier,
  context: Context
): Promise<ReadonlyMap<string, Issuer>> {
  const issuers = new Map<string, Issuer>()
  for (const [index, options] of all.entries()) {
    const at = ['authenticate', 'jwt', index]
    if (issuers.has(options.issuer)) {
      throw new OptionError(
        [...at, 'issuer'],
        'is listed twice. One entry can have a list of audiences'
      )
    }
    checkIssuer(options, at, all.length > 1)
    const hasFixedKeys = options.publicKey !== undefined || options.secret !== undefined
    const keys = hasFixedKeys
      ? await fixedKeys(options, at, createVerifier)
      : new RemoteKeys(options, at, createVerifier, context)
    issuers.set(options.issuer, { keys, readClaims: claimsReader(options, all) })
  }
  return issuers
}

function checkIssuer(issuer: IssuerOptions, at: KeyPath, isOneOfSeveral: boolean): void {
  const refuse = (key: string, problem: string): never => {
    throw new OptionError([...at, key], problem)
  }
  const [first, second] = (['publicKey', 'secret', 'jwksUri'] as const).filter(
    (key) => issuer[key] !== undefined
  )
  if (second !== undefined) refuse(second, `cannot go with ${first}`)
  if (issuer.audience === false && Object.keys(issuer.claims ?? {}).length === 0) {
    refuse(
      'audience',
      'can be false only where claims names what to check instead, such as client_id'
    )
  }
  if (issuer.allowedRoles !== undefined && issuer.rolesClaim === undefined) {
    refuse('allowedRoles', 'needs rolesClaim')
  }
  if (!isOneOfSeveral) return
  if (issuer.usernamePrefix === undefined) {
    refuse('usernamePrefix', "is required with several issuers ('' will do)")
  }
  if (issuer.rolesClaim !== undefined && issuer.allowedRoles === undefined) {
    refuse('allowedRoles', 'is required by rolesClaim where there are several issuers')
  }
}
