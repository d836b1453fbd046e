import type { TSchema } from '@sinclair/typebox'

/*
 * YAML guesses a scalar's type from its spelling, so that the username 007 would become 7.
 * We read every scalar as text, and let the schema say what it is.
 */

const NOTHING = /^(|~|null|Null|NULL)$/
const BOOLEAN = /^(true|false)$/i
const DECIMAL = /^-?\d+(\.\d+)?$/

/** Text that does not fit the schema is left as text, for validation to refuse by line. */
export function readScalar(text: string, quoted: boolean, schema: TSchema | undefined): unknown {
  if (!quoted && NOTHING.test(text)) return null
  const types = alternatives(schema).map((option) => option.type as unknown)
  if (types.includes('boolean') && BOOLEAN.test(text)) return text.toLowerCase() === 'true'
  if ((types.includes('number') || types.includes('integer')) && DECIMAL.test(text))
    return Number(text)
  if (quoted || types.some((type) => type !== undefined)) return text
  // Free-form data: convert only what would be written back the same way.
  if (text === 'true' || text === 'false') return text === 'true'
  return DECIMAL.test(text) && String(Number(text)) === text ? Number(text) : text
}

/** The schema of a list's items (a number as `key`), or of one key of a map. */
export function childSchema(
  schema: TSchema | undefined,
  key: string | number
): TSchema | undefined {
  const parent = alternatives(schema).find(
    (option) => option.type === (typeof key === 'number' ? 'array' : 'object')
  )
  if (typeof key === 'number') return parent?.items as TSchema | undefined
  const properties = (parent?.properties ?? {}) as Record<string, TSchema>
  if (Object.hasOwn(properties, key)) return properties[key]
  return Object.values((parent?.patternProperties ?? {}) as Record<string, TSchema>)[0]
}

function alternatives(schema: TSchema | undefined): TSchema[] {
  if (schema === undefined) return []
  return (schema.anyOf as TSchema[] | undefined)?.flatMap(alternatives) ?? [schema]
}
