import { Type, type Static } from '@sinclair/typebox'
import { Section, Text } from '../../config/types.js'

export const PostgresSchema = Section({
  url: Text,
  query: Type.Optional(Text),
  maxConnections: Type.Optional(
    Type.Integer({ minimum: 1, maximum: 100, expected: 'a whole number, from 1 to 100' })
  )
})

export type PostgresOptions = Static<typeof PostgresSchema>
