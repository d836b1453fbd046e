import type { TSchema } from '@sinclair/typebox'

/*
 * YAML guesses a scalar's type from its spelling, so that the username 007 would become 7.
 * We read every scalar as text, and let the schema say what it is.
 */

const NULL = /^(|~|null|Null|NULL)$/
const BOOLEAN = /^(true|false)$/i
const DECIMAL = /^-?\d+(\.\d+)?$/
const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i

/** What a schema accepts, with its unions flattened. */
interface Shape {
  readonly types: ReadonlySet<unknown>
  readonly items?: TSchema | undefined
  readonly properties?: Readonly<Record<string, TSchema>> | undefined
  /** The schema of a map's values, whatever their keys. */
  readonly values?: TSchema | undefined
}

const FREE_FORM: Shape = { types: new Set() }
// A large file asks about the same few schemas for every value.
const shapes = new WeakMap<TSchema, Shape>()

/**
 * With `isText`, as for a scalar in quotes, only the schema can make it anything else. Text that
 * does not fit the schema is left as text, for validation to refuse by line.
 */
export function readScalar(text: string, isText: boolean, schema: TSchema | undefined): unknown {
  if (!isText && NULL.test(text)) return null
  const { types } = shapeOf(schema)
  if (types.has('boolean') && BOOLEAN.test(text)) return text.toLowerCase() === 'true'
  if ((types.has('number') || types.has('integer')) && NUMBER.test(text)) return Number(text)
  if (isText || types.size > 0) return text
  // In free-form data, only what would be written back the same way is converted.
  if (text === 'true' || text === 'false') return text === 'true'
  return DECIMAL.test(text) && String(Number(text)) === text ? Number(text) : text
}

/** The schema of a list's items (a number as `key`), or of one key of a map. */
export function childSchema(
  schema: TSchema | undefined,
  key: string | number
): TSchema | undefined {
  const { items, properties, values } = shapeOf(schema)
  if (typeof key === 'number') return items
  return properties !== undefined && Object.hasOwn(properties, key) ? properties[key] : values
}

function shapeOf(schema: TSchema | undefined): Shape {
  if (schema === undefined) return FREE_FORM
  const known = shapes.get(schema)
  if (known !== undefined) return known

  const options = alternatives(schema).filter((option) => option.type !== undefined)
  const list = options.find((option) => option.type === 'array')
  const map = options.find((option) => option.type === 'object')
  const shape = {
    types: new Set(options.map((option): unknown => option.type)),
    items: list?.items as Shape['items'],
    properties: map?.properties as Shape['properties'],
    values: Object.values((map?.patternProperties ?? {}) as Record<string, TSchema>)[0]
  }
  shapes.set(schema, shape)
  return shape
}

function alternatives(schema: TSchema): TSchema[] {
  return (schema.anyOf as TSchema[] | undefined)?.flatMap(alternatives) ?? [schema]
}
