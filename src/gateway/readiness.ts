import type { Engine } from '../decision/engine.js'
import { callWithin, HOST_TIMEOUT_MS } from '../support/promises.js'

interface Readiness {
  readonly ready: boolean
  /** Whether the keys of every issuer can be had. */
  readonly keys: boolean
  /** The detail of `keys`, where there are several issuers. */
  readonly issuers?: readonly { readonly issuer: string; readonly keys: boolean }[] | undefined
  readonly directory: boolean
  readonly audit: boolean
}

// The endpoint needs no credential, so concurrent requests share one probe of the directory.
const pending = new WeakMap<Engine, Promise<Readiness>>()

export function readinessOf(engine: Engine): Promise<Readiness> {
  const readiness = pending.get(engine) ?? probe(engine).finally(() => pending.delete(engine))
  pending.set(engine, readiness)
  return readiness
}

async function probe(engine: Engine): Promise<Readiness> {
  const [issuers, directory, audit] = await Promise.all([
    engine.authentication.readiness(),
    passes(() => engine.directory.ready()),
    passes(() => engine.audit.assertWritable())
  ])
  // An issuer that is down fails only its own callers, and the audit log only switches. Taking the
  // replica out of service would stop everyone else too.
  const keys = issuers.every(({ ready }) => ready)
  const canAuthenticate = keys || issuers.some(({ ready }) => ready)
  const detail = issuers.map(({ issuer, ready }) => ({ issuer, keys: ready }))
  return {
    ready: canAuthenticate && directory,
    keys,
    issuers: detail.length > 1 ? detail : undefined,
    directory,
    audit
  }
}

async function passes(check: () => unknown): Promise<boolean> {
  try {
    await callWithin(HOST_TIMEOUT_MS, check)
    return true
  } catch {
    return false
  }
}
