import { Type, type Static } from '@sinclair/typebox'
import { EngineSchema } from '../decision/schema.js'
import { Flag, Names, Section, Text, Timeout } from '../config/types.js'
import { RuleSchema } from '../routes/rules.js'
import { AssertionSchema } from './assertion.js'
import { ForwardAuthSchema } from './forward-auth.js'
import { ListenTlsSchema, UpstreamTlsSchema } from './listener/tls.js'

const Port = Type.Integer({ minimum: 0, maximum: 65_535, expected: 'a port, from 0 to 65535' })

const TimeoutsSchema = Section({
  headers: Type.Optional(Timeout),
  idle: Type.Optional(Timeout),
  connect: Type.Optional(Timeout),
  response: Type.Optional(Timeout),
  drain: Type.Optional(Timeout)
})

export const GatewaySchema = Section({
  listen: Type.Optional(
    Section({
      host: Type.Optional(Text),
      port: Type.Optional(Port),
      tls: Type.Optional(ListenTlsSchema)
    })
  ),
  ...EngineSchema.properties,
  upstream: Type.Optional(Text),
  upstreamTls: Type.Optional(UpstreamTlsSchema),
  preserveHost: Type.Optional(Flag),
  assertion: Type.Optional(AssertionSchema),
  routes: Type.Optional(Type.Array(RuleSchema)),
  trustedProxies: Type.Optional(Names),
  forwardAuth: Type.Optional(ForwardAuthSchema),
  timeouts: Type.Optional(TimeoutsSchema),
  workers: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 64, expected: 'a whole number, from 1 to 64' })
  ),
  metrics: Type.Optional(Section({ host: Type.Optional(Text), port: Port }))
})

export type GatewayOptions = Static<typeof GatewaySchema>

/** In milliseconds. */
export type Timeouts = Readonly<Required<Static<typeof TimeoutsSchema>>>

export function timeoutsOf({ timeouts = {} }: GatewayOptions): Timeouts {
  const { headers = 10, idle = 120, connect = 5, response = 60, drain = 25 } = timeouts
  const ms = (seconds: number): number => Math.ceil(seconds * 1000)
  return {
    headers: ms(headers),
    idle: ms(idle),
    connect: ms(connect),
    response: ms(response),
    drain: ms(drain)
  }
}
