import { KeyObject } from 'node:crypto'
import { createLocalJWKSet, errors, type CryptoKey, type JSONWebKeySet } from 'jose'
import type { KeyPath } from '../../config/input-error.js'
import type { Context, FetchedKeySet } from '../../support/context.js'
import { unavailable } from '../../support/errors.js'
import { isObject, parseObject } from '../../support/json.js'
import { settledWithin } from '../../support/promises.js'
import { keySetFetcher } from './fetch-key-set.js'
import {
  algorithmsFor,
  usualName,
  type CreateVerifier,
  type Keys,
  type KeySource,
  type TokenHeader
} from './keys.js'
import type { IssuerOptions } from './schema.js'

const DEFAULT_MAX_AGE = 300
const DEFAULT_COOLDOWN = 5
const MAX_KEYS = 100
// How long the first tokens after a reload wait for new keys, before the kept ones serve them.
const RELOAD_WAIT_MS = 500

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
  readonly #maxAgeMs: number
  /** Where the keys come from. Kept keys serve only a configuration that would fetch the same. */
  readonly #source: string
  #current: KeySet | undefined
  /** Set while the keys are those from before a reload, and no fetch has had its time. */
  #inherited: { renewal?: Promise<void> } | undefined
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
    this.#maxAgeMs = (issuer.keyMaxAge ?? DEFAULT_MAX_AGE) * 1000
    this.#source = JSON.stringify([issuer.issuer, issuer.jwksUri, issuer.ca])
    const kept = context.keySets?.get(this.#source)
    if (kept !== undefined) this.#inherit(kept)
  }

  async keysFor(header: TokenHeader, now: number): Promise<Keys> {
    await this.#renewInherited()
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

  #inherit({ text, fetchedAt, expiresAt }: FetchedKeySet): void {
    this.#current = parseKeySet(text)
    this.#current.lease.until = Math.min(expiresAt, fetchedAt + this.#maxAgeMs)
    this.#inherited = {}
  }

  /** A reload is how an operator drops a withdrawn key at once, so the issuer is asked first. */
  async #renewInherited(): Promise<void> {
    if (this.#inherited === undefined) return
    this.#inherited.renewal ??= settledWithin(RELOAD_WAIT_MS, this.#refresh())
    await this.#inherited.renewal
    this.#inherited = undefined
  }

  #keep(fetched: FetchedKeySet): void {
    const { keySets } = this.context
    if (keySets === undefined) return
    for (const [source, { expiresAt }] of keySets) {
      if (expiresAt <= fetched.fetchedAt) keySets.delete(source)
    }
    keySets.set(this.#source, fetched)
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
      const fetchedAt = this.context.now()
      this.#current.lease.until = fetchedAt + this.#maxAgeMs
      this.#keep({ text, fetchedAt, expiresAt: this.#current.lease.until })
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
  // The parser's own error would quote the answer, which may echo our bearer token.
  const keys = parseObject(text)?.keys
  if (!Array.isArray(keys)) throw new Error('the answer is not a JSON Web Key Set')
  if (keys.length > MAX_KEYS) throw new Error(`the key set has more than ${MAX_KEYS} keys`)
  const select = createLocalJWKSet({ keys: keys.map(forVerifying) } as JSONWebKeySet)
  return { text, select, imported: new Map(), lease: { until: 0 } }
}

/** Web Crypto refuses a public key whose `key_ops` also lists what its private half does. */
function forVerifying(key: unknown): unknown {
  if (!isObject(key)) return key
  const mayVerify = Array.isArray(key.key_ops) && key.key_ops.includes('verify')
  return { ...key, alg: usualName(key.alg), key_ops: mayVerify ? ['verify'] : key.key_ops }
}
