interface Format {
  readonly sample: string
  /** Enough to tell an example that is plainly wrong, such as "string". */
  readonly shape: RegExp
}

const URL_FORMAT = { sample: 'https://example.com/', shape: /^[a-z][a-z\d+.-]*:[^\s{}<>]+$/i }
const EMAIL = { sample: 'someone@example.com', shape: /^[^\s@]+@[^\s@]+\.\w+$/ }
const HOSTNAME = { sample: 'example.com', shape: /^[a-z\d.-]+$/i }
const TIME = { sample: '00:00:00Z', shape: /^\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i }
const DATE_TIME = {
  sample: '2026-01-01T00:00:00Z',
  shape: /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)$/i
}

/** The formats of strings, by their names in JSON Schema, OpenAPI and Fastify's validator. */
export const FORMATS: ReadonlyMap<unknown, Format> = new Map(
  Object.entries({
    uuid: {
      sample: '00000000-0000-4000-8000-000000000000',
      shape: /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i
    },
    date: { sample: '2026-01-01', shape: /^\d{4}-\d\d-\d\d$/ },
    'date-time': DATE_TIME,
    'iso-date-time': DATE_TIME,
    time: TIME,
    'iso-time': TIME,
    duration: { sample: 'P1D', shape: /^P[\dT]/ },
    email: EMAIL,
    'idn-email': EMAIL,
    hostname: HOSTNAME,
    'idn-hostname': HOSTNAME,
    ipv4: { sample: '192.0.2.1', shape: /^\d+(\.\d+){3}$/ },
    ipv6: { sample: '2001:db8::1', shape: /^[\da-f]*:[\da-f:.]+$/i },
    uri: URL_FORMAT,
    url: URL_FORMAT,
    iri: URL_FORMAT,
    'json-pointer': { sample: '/a', shape: /^(\/|$)/ },
    byte: { sample: 'AAAA', shape: /^([a-z\d+/]{4})*([a-z\d+/]{2}[a-z\d+/=]=)?$/i }
  })
)
