import { Type, type Static } from '@sinclair/typebox'
import { EngineSchema } from '../decision/schema.js'
import { Flag, Names, Seconds, Section, Text, Timeout } from '../config/types.js'
import { RuleSchema } from '../routes/rules.js'
import { AssertionSchema } from './assertion.js'
import { CorsSchema } from './cors.js'
import { ForwardAuthSchema } from './forward-auth.js'
import { HeaderEncoding } from './proxy/header-values.js'
import { IdentityPointer, NameFilter } from './sent-identity.js'
import { ListenTlsSchema, UpstreamTlsSchema } from './tls.js'

const Port = Type.Integer({ minimum: 0, maximum: 65_535, expected: 'a port, from 0 to 65535' })

const HeaderNames = Type.Array(
  Type.String({
    pattern: '^[A-Za-z0-9][\\w.-]*\\*?$',
    expected: 'a header name, with * only at its end'
  }),
  { expected: 'a list, such as [X-Corp-User, X-Sso-*]' }
)

const TimeoutsSchema = Section({
  /**
   * Seconds for a TLS handshake, for a request's headers, and for the rest of a body that has been
   * refused. Default: 10.
   */
  headers: Type.Optional(Timeout),
  /** Seconds without a byte either way before a client's connection is closed. Default: 120. */
  idle: Type.Optional(Timeout),
  /** Seconds to connect to the upstream. Default: 5. */
  connect: Type.Optional(Timeout),
  /**
   * Seconds for the upstream to start its response, once it has the request or has stopped reading
   * it. Default: 60.
   */
  response: Type.Optional(Timeout),
  /**
   * Seconds that an idle connection to the upstream is kept at most. Set it below the upstream's
   * own limit. Default: 4, or what the upstream's `Keep-Alive` header allows.
   */
  upstreamIdle: Type.Optional(Timeout),
  /**
   * Seconds after SIGTERM or SIGINT for which the gateway reports that it is not ready, but still
   * serves, so that a load balancer can stop sending. Default: 0.
   */
  drainDelay: Type.Optional(Seconds),
  /** Seconds that requests in flight get to end after SIGTERM or SIGINT. Default: 25. */
  drain: Type.Optional(Timeout)
})

/** The gateway's configuration file. */
export const GatewaySchema = Section({
  /** Where the gateway accepts connections. Default: HTTP on `127.0.0.1:8080`. */
  listen: Type.Optional(
    Section({
      /** The address or host name. `0.0.0.0` or `::` is every address. Default: `127.0.0.1`. */
      host: Type.Optional(Text),
      /** The port. 0 picks a free one. Default: 8080. */
      port: Type.Optional(Port),
      /** Serves HTTPS. Default: plain HTTP. */
      tls: Type.Optional(ListenTlsSchema)
    })
  ),
  ...EngineSchema.properties,
  /**
   * The service's scheme, host and port. It is required, unless every rule names its own or
   * `forwardAuth` is set.
   */
  upstream: Type.Optional(Text),
  /** TLS for an `https:` upstream. Default: Node's CAs, and no client certificate. */
  upstreamTls: Type.Optional(UpstreamTlsSchema),
  /**
   * Sends the client's `Host` in place of the upstream's. The client can then choose among the
   * upstream's virtual hosts. Default: `false`.
   */
  preserveHost: Type.Optional(Flag),
  /**
   * More headers for the upstream, each with a JSON Pointer into the effective user, as
   * `Remote-User: /username`. A client's copy is always removed. Default: none.
   */
  upstreamHeaders: Type.Optional(
    Type.Record(Type.String(), IdentityPointer, { expected: 'a map of headers to JSON Pointers' })
  ),
  /**
   * How identity headers hold text outside ASCII. Python's WSGI servers read `latin1`. Default:
   * `percent`.
   */
  upstreamEncoding: Type.Optional(HeaderEncoding),
  /** The only roles that the upstream is told of. A name may end in `*`. Default: all. */
  upstreamRoles: Type.Optional(NameFilter),
  /** The only groups that the upstream is told of. A name may end in `*`. Default: all. */
  upstreamGroups: Type.Optional(NameFilter),
  /** More request headers to remove, whoever sent them. A name may end in `*`. Default: none. */
  stripHeaders: Type.Optional(HeaderNames),
  /**
   * Identity and token headers to pass on all the same, but never the gateway's own. A name may end
   * in `*`. Default: none.
   */
  passHeaders: Type.Optional(HeaderNames),
  /** Sends the identity upstream as a signed JWT in `Authorization`. Default: off. */
  assertion: Type.Optional(AssertionSchema),
  /**
   * Who may use which paths. The first rule that matches decides, and a request that matches none
   * is denied. Default: every path is open to every authenticated user.
   */
  routes: Type.Optional(Type.Array(RuleSchema)),
  /** Addresses and CIDR ranges of the proxies in front. Default: none. */
  trustedProxies: Type.Optional(Names),
  /** Answers auth subrequests from `trustedProxies` at `/_switch-once/auth`. Default: off. */
  forwardAuth: Type.Optional(ForwardAuthSchema),
  /** Lets pages on other origins call the gateway, and read its refusals. Default: off. */
  cors: Type.Optional(CorsSchema),
  /** Writes a line to the gateway's log for each request. Default: `false`. */
  accessLog: Type.Optional(Flag),
  /** Time limits, in seconds. */
  timeouts: Type.Optional(TimeoutsSchema),
  /** How many processes share the port, from 1 to 64. Default: 1. */
  workers: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 64, expected: 'a whole number, from 1 to 64' })
  ),
  /**
   * Serves Prometheus metrics at `/metrics` on a second listener, which takes no credential.
   * Default: off.
   */
  metrics: Type.Optional(
    Section({
      /** The address or host name. Default: `127.0.0.1`. */
      host: Type.Optional(Text),
      /** The port. 0 picks a free one. */
      port: Port
    })
  )
})

/** The gateway's options, as the configuration file gives them. */
export type GatewayOptions = Static<typeof GatewaySchema>

/** The `timeouts` option with its defaults filled in, in milliseconds. */
export type Timeouts = Readonly<Required<Static<typeof TimeoutsSchema>>>

export function timeoutsOf({ timeouts = {} }: GatewayOptions): Timeouts {
  const { headers = 10, idle = 120, connect = 5, response = 60, drain = 25 } = timeouts
  const { upstreamIdle = 4, drainDelay = 0 } = timeouts
  const ms = (seconds: number): number => Math.ceil(seconds * 1000)
  return {
    headers: ms(headers),
    idle: ms(idle),
    connect: ms(connect),
    response: ms(response),
    upstreamIdle: ms(upstreamIdle),
    drainDelay: ms(drainDelay),
    drain: ms(drain)
  }
}
