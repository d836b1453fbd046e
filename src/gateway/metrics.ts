import { createServer, type Server } from 'node:http'
import { AggregatorRegistry, Counter, Gauge, Histogram, Registry } from 'prom-client'
import type { AuditLog } from '../audit/log.js'

/** One process's figures, in a form that can be sent to another and added up. */
export type MetricsSnapshot = readonly { readonly name: string }[]

const CERTIFICATE_EXPIRY = 'switch_once_tls_certificate_expiry_timestamp_seconds'

/** Every label has a fixed set of values: none comes from a request. */
export class Metrics {
  readonly #registry = new Registry()

  readonly #switches = new Counter({
    name: 'switch_once_switches_total',
    help: 'Switches that were asked for, by outcome: granted, or the code of the refusal.',
    labelNames: ['outcome'],
    registers: [this.#registry]
  })

  readonly #durations = new Histogram({
    name: 'switch_once_request_duration_seconds',
    help: 'Time from the headers of a request to the start of its response.',
    labelNames: ['status'],
    buckets: [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60],
    registers: [this.#registry]
  })

  readonly #lookups = new Counter({
    name: 'switch_once_cache_lookups_total',
    help: 'Look-ups in the caches of verified tokens and of directory entries.',
    labelNames: ['cache', 'result'],
    registers: [this.#registry]
  })

  #certificateExpiry: Gauge | undefined

  watch(audit: AuditLog): void {
    this.#switches.inc({ outcome: 'granted' }, 0)
    audit.on('switch.granted', () => this.#switches.inc({ outcome: 'granted' }))
    audit.on('switch.refused', ({ code }) =>
      this.#switches.inc({ outcome: code.replace('SWITCH_ONCE_', '') })
    )
  }

  readonly onCacheLookup = (cache: string, hit: boolean): void =>
    this.#lookups.inc({ cache, result: hit ? 'hit' : 'miss' })

  /** No status means that the client left first. */
  onResponse(status: number | undefined, milliseconds: number): void {
    const statusClass = status === undefined ? 'aborted' : `${Math.floor(status / 100)}xx`
    this.#durations.observe({ status: statusClass }, milliseconds / 1000)
  }

  /** The gauge is made on first use, so that a listener without TLS does not report 1970. */
  setCertificateExpiry(milliseconds: number): void {
    this.#certificateExpiry ??= new Gauge({
      name: CERTIFICATE_EXPIRY,
      help: "When the listener's certificate, or one in its chain, expires.",
      aggregator: 'min',
      registers: [this.#registry]
    })
    this.#certificateExpiry.set(milliseconds / 1000)
  }

  snapshot(): Promise<MetricsSnapshot> {
    return this.#registry.getMetricsAsJSON()
  }
}

export function sumSnapshots(snapshots: readonly MetricsSnapshot[]): Promise<MetricsSnapshot> {
  return registryOf(snapshots).getMetricsAsJSON()
}

/** What still counts of a process that has exited. It serves no certificate. */
export function withoutGauges(snapshot: MetricsSnapshot): MetricsSnapshot {
  return snapshot.filter(({ name }) => name !== CERTIFICATE_EXPIRY)
}

export function createMetricsServer(collect: () => Promise<MetricsSnapshot>): Server {
  return createServer((request, response) => {
    if (request.url?.split('?')[0] !== '/metrics') {
      response.writeHead(404).end('Metrics are at /metrics.\n')
      return
    }
    collect()
      .then((snapshot) => registryOf([snapshot]).metrics())
      .then(
        (text) =>
          response.writeHead(200, { 'content-type': Registry.PROMETHEUS_CONTENT_TYPE }).end(text),
        () => response.writeHead(503).end()
      )
  })
}

/** The snapshots are copied, because `aggregate` modifies its input. */
function registryOf(snapshots: readonly MetricsSnapshot[]): Registry {
  return AggregatorRegistry.aggregate(JSON.parse(JSON.stringify(snapshots)) as object[])
}
