import { stat } from 'node:fs/promises'
import type { Context } from '../../support/context.js'
import { messageOf } from '../../support/errors.js'
import { keyPairFiles, readListenKeyPair, type ListenTls, type ListenTlsOptions } from '../tls.js'
import { validityOf, validityProblem, type Validity } from './expiry.js'

const POLL_MS = 500

interface Listeners {
  /** Gets the settings that new connections are to be served with. */
  onRenewal(tls: ListenTls): void
  /** Gets the end of the served certificate's validity, at once and after each renewal. */
  onExpiry(time: number): void
}

/**
 * Picks up a key and certificate that are renewed on disk, and logs the approach of their expiry.
 * It polls, because a watch on a file misses the swap of a symbolic link further up its path.
 */
export class CertificateWatcher {
  readonly #files: readonly string[]
  #validity: Validity
  #loggedProblem: string | undefined
  #timer: NodeJS.Timeout | undefined
  #isStopped = false
  // The version of the files at the last poll, at the last good read, and at the last failed one.
  // They start unknown, since the files may have changed after the configuration was read.
  #polledVersion: string | undefined
  #readVersion: string | undefined
  #failedVersion: string | undefined

  constructor(
    private readonly options: ListenTlsOptions,
    private served: ListenTls,
    private readonly context: Context,
    private readonly listeners: Listeners
  ) {
    this.#files = keyPairFiles(options)
    this.#validity = validityOf(served)
    // A problem that is there already is among the configuration's warnings.
    this.#loggedProblem = validityProblem(this.#validity, context.now())
    listeners.onExpiry(this.#validity.to)
    this.#schedule()
  }

  stop(): void {
    this.#isStopped = true
    clearTimeout(this.#timer)
  }

  #schedule(): void {
    this.#timer = setTimeout(() => void this.#poll(), POLL_MS).unref()
  }

  async #poll(): Promise<void> {
    const versions = await Promise.all(this.#files.map(versionOf))
    if (this.#isStopped) return
    const version = versions.join()
    // Files that are still changing are left alone, so that half of a chain is not served.
    if (version === this.#polledVersion && version !== this.#readVersion) this.#read(version)
    this.#polledVersion = version
    this.#logProblem()
    this.#schedule()
  }

  #read(version: string): void {
    try {
      const renewed = { ...this.served, ...readListenKeyPair(this.options) }
      if (renewed.cert !== this.served.cert) this.#serve(renewed)
      this.#readVersion = version
    } catch (error) {
      // The key may have been written before its certificate. The next poll tries again.
      if (version === this.#failedVersion) return
      this.#failedVersion = version
      this.context.log.warn(
        { reason: messageOf(error) },
        'the key and certificate on disk cannot be used, so the old ones stay'
      )
    }
  }

  #serve(renewed: ListenTls): void {
    this.listeners.onRenewal(renewed)
    this.served = renewed
    this.#validity = validityOf(renewed)
    this.listeners.onExpiry(this.#validity.to)
    const expires = new Date(this.#validity.to).toISOString()
    this.context.log.info({ expires }, 'a renewed certificate is being served')
  }

  #logProblem(): void {
    const problem = validityProblem(this.#validity, this.context.now())
    if (problem !== undefined && problem !== this.#loggedProblem) {
      this.context.log.warn({}, `listen.tls: ${problem}`)
    }
    this.#loggedProblem = problem
  }
}

/** Changes whenever the file does. It is empty for a missing file. */
async function versionOf(file: string): Promise<string> {
  const stats = await stat(file).catch(() => undefined)
  return stats === undefined ? '' : `${stats.dev} ${stats.ino} ${stats.size} ${stats.ctimeMs}`
}
