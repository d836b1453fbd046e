import type { Engine } from '../decision/engine.js'
import { callWithin, HOST_TIMEOUT_MS } from '../support/steps.js'

interface Readiness {
  readonly ready: boolean
  readonly keys: boolean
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
  const [keys, directory, audit] = await Promise.all([
    passes(() => engine.authentication.ready()),
    passes(() => engine.directory.ready()),
    passes(() => engine.audit.assertWritable())
  ])
  // Without the audit log only switches fail. Taking the replica out of service would stop everyone
  // else too.
  return { ready: keys && directory, keys, directory, audit }
}

async function passes(check: () => unknown): Promise<boolean> {
  try {
    await callWithin(HOST_TIMEOUT_MS, check)
    return true
  } catch {
    return false
  }
}
