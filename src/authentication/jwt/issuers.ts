import { isDeepStrictEqual } from 'node:util'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import type { Context } from '../../support/context.js'
import type { JsonObject } from '../../support/json.js'
import type { Credential } from '../authenticator.js'
import { claimKeys, claimsCheck, claimsReader } from './claims.js'
import { fixedKeys, type CreateVerifier, type KeySource } from './keys.js'
import { RemoteKeys } from './remote-keys.js'
import type { IssuerOptions } from './schema.js'

/** One entry of `authenticate.jwt`, compiled. */
export interface Issuer {
  readonly keys: KeySource
  readonly readClaims: (claims: JsonObject) => Credential
  /** Why this entry is not the one for a token, or undefined if it is. */
  readonly mismatch: (claims: JsonObject) => string | undefined
}

/** The entries for each exact value of `iss`, in the order of the options. */
export type Issuers = ReadonlyMap<string, readonly Issuer[]>

export async function compileIssuers(
  all: readonly IssuerOptions[],
  createVerifier: CreateVerifier,
  context: Context
): Promise<Issuers> {
  const issuers = new Map<string, Issuer[]>()
  for (const [index, options] of all.entries()) {
    const at = ['authenticate', 'jwt', index]
    checkRepetition(options, all.slice(0, index), at)
    checkIssuer(options, at, all.length > 1)
    const hasFixedKeys = options.publicKey !== undefined || options.secret !== undefined
    const keys = hasFixedKeys
      ? await fixedKeys(options, at, createVerifier)
      : new RemoteKeys(options, at, createVerifier, context)
    const issuer = { keys, readClaims: claimsReader(options, all), mismatch: mismatchOf(options) }
    issuers.set(options.issuer, [...(issuers.get(options.issuer) ?? []), issuer])
  }
  return issuers
}

function mismatchOf(issuer: IssuerOptions): Issuer['mismatch'] {
  const unmetClaim = claimsCheck(issuer)
  const audiences: unknown[] = [issuer.audience].flat()
  return (claims) => {
    const isForUs = [claims.aud].flat().some((audience) => audiences.includes(audience))
    return isForUs || issuer.audience === false ? unmetClaim(claims) : 'aud'
  }
}

/** The first entry that a token matches is used, so a later one must be able to match. */
function checkRepetition(
  issuer: IssuerOptions,
  before: readonly IssuerOptions[],
  at: KeyPath
): void {
  for (const [index, earlier] of before.entries()) {
    if (earlier.issuer !== issuer.issuer || !claimsCover(earlier, issuer)) continue
    if (claimsCover(issuer, earlier)) {
      throw new OptionError(
        [...at, 'issuer'],
        'is listed twice with the same claims. One entry can have a list of audiences'
      )
    }
    if (earlier.audience === false || isSubset(issuer.audience, earlier.audience)) {
      throw new OptionError(
        [...at, 'claims'],
        `is never reached, since jwt[${index}] takes all of these tokens. Put this entry first`
      )
    }
  }
}

/** Whether every token that meets the `claims` of `narrow` also meets those of `wide`. */
function claimsCover(wide: IssuerOptions, narrow: IssuerOptions): boolean {
  return Object.entries(wide.claims ?? {}).every(([name, values]) =>
    Object.entries(narrow.claims ?? {}).some(
      ([otherName, otherValues]) =>
        isDeepStrictEqual(claimKeys(name), claimKeys(otherName)) && isSubset(otherValues, values)
    )
  )
}

/** Each is one value or a list of them. */
function isSubset(some: unknown, all: unknown): boolean {
  return [some].flat().every((value) => [all].flat().includes(value))
}

function checkIssuer(issuer: IssuerOptions, at: KeyPath, isOneOfSeveral: boolean): void {
  const refuse = (key: string, problem: string): never => {
    throw new OptionError([...at, key], problem)
  }
  const [first, second] = (['publicKey', 'secret', 'jwksUri'] as const).filter(
    (key) => issuer[key] !== undefined
  )
  if (second !== undefined) refuse(second, `cannot go with ${first}`)
  for (const key of ['ca', 'bearerFile'] as const) {
    if (issuer[key] !== undefined && (first === 'publicKey' || first === 'secret')) {
      refuse(key, `is for fetching keys, so it cannot go with ${first}`)
    }
  }
  if (issuer.audience === false && Object.keys(issuer.claims ?? {}).length === 0) {
    refuse(
      'audience',
      'can be false only where claims names what to check instead, such as client_id'
    )
  }
  if (issuer.allowedRoles !== undefined && issuer.rolesClaim === undefined) {
    refuse('allowedRoles', 'needs rolesClaim')
  }
  if (issuer.allowUnknownUsers === true && issuer.rolesClaim === undefined) {
    refuse('allowUnknownUsers', 'needs rolesClaim')
  }
  if (!isOneOfSeveral) return
  if (issuer.usernamePrefix === undefined) {
    refuse('usernamePrefix', "is required with several issuers ('' will do)")
  }
  if (issuer.rolesClaim !== undefined && issuer.allowedRoles === undefined) {
    refuse('allowedRoles', 'is required by rolesClaim where there are several issuers')
  }
}
