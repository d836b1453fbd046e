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
import type { IssuerOptions } from '../schema.js'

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

/** Keys from `jwksUri` or OIDC discovery: fetched again when they are old, or when a token names a new one. */
export class RemoteKeys implements KeySource {
  readonly #download: () => Promise<string>
  readonly #cooldownMs: number
  #current: KeySet | undefined
  #fetching: Promise<void> | undefined
  #failure: { readonly cause: unknown; readonly retryAt: number } | undefined
  #nextLookForNewKeys = 0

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
    const wasFresh = this.#fresh() !== undefined
    const keys = await this.#select(this.#fresh() ?? (await this.#refresh()), header)
    if (keys.verifiers.length > 0 || !wasFresh) return keys
    // Anyone can send an unknown `kid`, so they all share one fetch per cooldown.
    if (now >= this.#nextLookForNewKeys) this.#nextLookForNewKeys = now + this.#cooldownMs
    else if (this.#fetching === undefined && this.#failure === undefined) return keys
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
      await (this.#fetching ??= this.#fetch().finally(() => {
        this.#fetching = undefined
      }))
    }
    if (this.#failure === undefined && this.#current !== undefined) return this.#current
    throw unavailable("The token issuer's key set", this.#failure?.cause)
  }

  async #fetch(): Promise<void> {
    try {
      const text = await this.#download()
      if (text !== this.#current?.text) {
        const next = parseKeySet(text)
        // Ends every cached token at once, since its key may be the one that was withdrawn.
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
    const matches: CryptoKey[] = []
    try {
      matches.push(await select({ ...header }))
    } catch (error) {
      if (error instanceof errors.JWKSMultipleMatchingKeys)
        for await (const match of error) matches.push(match)
    }
    const verifiers = matches
      .map((match) => KeyObject.from(match))
      .flatMap((key) => {
        const algorithms = algorithmsFor(key, this.issuer.algorithms).filter(
          (algorithm) => algorithm === header.alg
        )
        return algorithms.length === 0 ? [] : [this.createVerifier(key, algorithms, this.issuer)]
      })
    return { verifiers: await Promise.all(verifiers), lease }
  }
}

function parseKeySet(text: string): KeySet {
  const document = JSON.parse(text) as JSONWebKeySet
  const select = createLocalJWKSet(document)
  if (document.keys.length > MAX_KEYS) throw new Error(`the key set has more than ${MAX_KEYS} keys`)
  return { text, select, imported: new Map(), lease: { until: 0 } }
}
