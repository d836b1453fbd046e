import { KeyObject } from 'node:crypto'
import { createLocalJWKSet, errors, type CryptoKey, type JSONWebKeySet } from 'jose'
import type { KeyPath } from '../../config/input-error.js'
import type { Context } from '../../support/context.js'
import { unavailable } from '../../support/errors.js'
import { keySetFetcher } from './fetch-key-set.js'
import {
  algorithmsFor,
  type CreateVerifier,
  type Keys,
  type KeySource,
  type TokenHeader
} from './keys.js'
import type { IssuerOptions } from './schema.js'

const DEFAULT_MAX_AGE = 300
const DEFAULT_COOLDOWN = 5
const MAX_KEYS = 100

/** One version of an issuer's key set. */
interface KeySet {
  readonly text: string
  readonly select: ReturnType<typeof createLocalJWKSet>
  /** Holds only what matched a key, so that tokens cannot make it grow. */
  readonly imported: Map<string, Promise<Keys>>
  readonly lease: { until: number }
}

/**
 * Keys from `jwksUri` or OIDC discovery. They are fetched again when they are old, or when a token
 * names an unknown one.
 *
 * jose's `createRemoteJWKSet` cannot keep these limits. It has no cooldown after a failed fetch,
 * reads `Date.now()` in place of our clock, and does not report a changed set, which must end
 * cached tokens. It also has no limit on size or keys, and no discovery.
 */
export class RemoteKeys implements KeySource {
  readonly #download: () => Promise<string>
  readonly #cooldownMs: number
  #current: KeySet | undefined
  #fetching: Promise<void> | undefined
  #failure: { readonly cause: unknown; readonly retryAt: number } | undefined
  #nextUnknownKeyFetchAt = 0

  constructor(
    private readonly issuer: IssuerOptions,
    at: KeyPath,
    private readonly createVerifier: CreateVerifier,
    private readonly context: Context
  ) {
    this.#download = keySetFetcher(issuer, at)
    this.#cooldownMs = (issuer.keyCooldown ?? DEFAULT_COOLDOWN) * 1000
  }

  async keysFor(header: TokenHeader, now: number): Promise<Keys> {
    const fresh = this.#fresh()
    if (fresh === undefined) return this.#select(await this.#refresh(), header)
    const keys = await this.#select(fresh, header)
    if (keys.verifiers.length > 0) return keys
    // Anyone can send an unknown `kid`, so all such tokens share one fetch per cooldown.
    if (now >= this.#nextUnknownKeyFetchAt) {
      this.#nextUnknownKeyFetchAt = now + this.#cooldownMs
    } else if (this.#fetching === undefined && this.#failure === undefined) {
      return keys
    }
    return this.#select(await this.#refresh(), header)
  }

  async ready(): Promise<void> {
    if (this.#fresh() === undefined) await this.#refresh()
  }

  #fresh(): KeySet | undefined {
    return this.context.now() < (this.#current?.lease.until ?? 0) ? this.#current : undefined
  }

  async #refresh(): Promise<KeySet> {
    if (this.context.now() >= (this.#failure?.retryAt ?? 0)) {
      this.#fetching ??= this.#fetch().finally(() => {
        this.#fetching = undefined
      })
      await this.#fetching
    }
    if (this.#failure === undefined && this.#current !== undefined) return this.#current
    throw unavailable("The token issuer's key set", this.#failure?.cause)
  }

  async #fetch(): Promise<void> {
    try {
      const text = await this.#download()
      if (text !== this.#current?.text) {
        const next = parseKeySet(text)
        // This ends every cached token at once, since its key may have been withdrawn.
        if (this.#current !== undefined) this.#current.lease.until = 0
        this.#current = next
      }
      this.#current.lease.until =
        this.context.now() + (this.issuer.keyMaxAge ?? DEFAULT_MAX_AGE) * 1000
      this.#failure = undefined
    } catch (cause) {
      this.#failure = { cause, retryAt: this.context.now() + this.#cooldownMs }
      this.context.log.error(
        { err: cause, issuer: this.issuer.issuer },
        "cannot fetch the issuer's keys"
      )
    }
  }

  async #select(set: KeySet, { alg, kid }: TokenHeader): Promise<Keys> {
    const id = JSON.stringify([alg, kid])
    const importing = set.imported.get(id) ?? this.#import(set, { alg, kid })
    set.imported.set(id, importing)
    const keys = await importing
    if (keys.verifiers.length === 0) set.imported.delete(id)
    return keys
  }

  async #import({ select, lease }: KeySet, header: TokenHeader): Promise<Keys> {
    const verifiers = []
    for (const match of await matchingKeys(select, header)) {
      const key = KeyObject.from(match)
      const algorithm = algorithmsFor(key, this.issuer.algorithms).find(
        (name) => name === header.alg
      )
      if (algorithm !== undefined) {
        verifiers.push(this.createVerifier(key, [algorithm], this.issuer))
      }
    }
    return { verifiers: await Promise.all(verifiers), lease }
  }
}

/** jose throws where no key matches, and also where several do. */
async function matchingKeys(select: KeySet['select'], header: TokenHeader): Promise<CryptoKey[]> {
  try {
    return [await select({ ...header })]
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) return []
    const matches: CryptoKey[] = []
    for await (const match of error) matches.push(match)
    return matches
  }
}

function parseKeySet(text: string): KeySet {
  const document = JSON.parse(text) as JSONWebKeySet
  const select = createLocalJWKSet(document)
  if (document.keys.length > MAX_KEYS) throw new Error(`the key set has more than ${MAX_KEYS} keys`)
  return { text, select, imported: new Map(), lease: { until: 0 } }
}
