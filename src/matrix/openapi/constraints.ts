import { isDeepStrictEqual } from 'node:util'
import { isObject, type JsonObject } from '../../support/json.js'
import { listOf, type Follow } from './document.js'
import { FORMATS } from './formats.js'
import { matchesPattern } from './patterns.js'

// Schemas can hold themselves, so one check has a limit. A value that reaches it is not accepted.
const MAX_STEPS = 20_000
const MAX_DEPTH = 64

/**
 * Whether a request may carry this value, by the usual keywords of JSON Schema. It only chooses
 * among drafts, and reads the dialects of all versions alike, which a validator would refuse.
 */
export function accepts(rootSchema: unknown, rootValue: unknown, follow: Follow): boolean {
  let steps = 0

  function check(given: unknown, value: unknown, depth: number): boolean {
    steps++
    if (given === false || steps > MAX_STEPS || depth > MAX_DEPTH) return false
    const schema = follow(given)
    if (value === null && schema.nullable === true) return true
    const fits = (child: unknown, item: unknown = value): boolean => check(child, item, depth + 1)
    return (
      fitsType(schema, value) &&
      fitsChoices(schema, value) &&
      fitsContent(schema, value, fits) &&
      fitsSubschemas(schema, (child) => fits(child))
    )
  }

  function fitsContent(schema: JsonObject, value: unknown, fits: Fits): boolean {
    if (typeof value === 'string') return fitsString(schema, value)
    if (typeof value === 'number') return fitsNumber(schema, value)
    if (Array.isArray(value)) return fitsArray(schema, value, fits)
    return !isObject(value) || fitsObject(schema, value, fits, follow)
  }

  return check(rootSchema, rootValue, 0) && steps <= MAX_STEPS
}

type Fits = (schema: unknown, value: unknown) => boolean

/** A keyword's number. One that YAML spells as `1.0` is read as text. */
export function numberIn(value: unknown): number | undefined {
  const number = typeof value === 'string' && value !== '' ? Number(value) : value
  return typeof number === 'number' && Number.isFinite(number) ? number : undefined
}

/** The schema of an array's item at this place. */
export function itemSchema(schema: JsonObject, index: number): unknown {
  if (Array.isArray(schema.items)) return listOf(schema.items)[index] ?? schema.additionalItems
  return listOf(schema.prefixItems)[index] ?? schema.items
}

/** The schema of an object's property of this name. */
export function propertySchema(schema: JsonObject, name: string): unknown {
  const { properties, patternProperties } = schema
  if (isObject(properties) && Object.hasOwn(properties, name)) return properties[name]
  const byPattern = Object.entries(isObject(patternProperties) ? patternProperties : {})
  const [, matched] = byPattern.find(([pattern]) => matchesPattern(pattern, name)) ?? []
  return matched ?? schema.additionalProperties
}

function fitsType({ type }: JsonObject, value: unknown): boolean {
  if (type === undefined) return true
  return [type].flat().some((name) => {
    if (name === 'integer') return Number.isInteger(value)
    if (name === 'array') return Array.isArray(value)
    if (name === 'object') return isObject(value)
    if (name === 'null') return value === null
    return typeof value === (name === 'file' ? 'string' : name)
  })
}

function fitsChoices(schema: JsonObject, value: unknown): boolean {
  const isSame = (choice: unknown): boolean =>
    isDeepStrictEqual(choice, value) || (typeof value === 'number' && numberIn(choice) === value)
  if ('const' in schema && !isSame(schema.const)) return false
  return !Array.isArray(schema.enum) || schema.enum.some(isSame)
}

function fitsSubschemas(schema: JsonObject, fits: (schema: unknown) => boolean): boolean {
  const { allOf, anyOf, oneOf, not } = schema
  if (!listOf(allOf).every(fits) || (not !== undefined && fits(not))) return false
  if (Array.isArray(anyOf) && !anyOf.some(fits)) return false
  if (Array.isArray(oneOf) && oneOf.filter(fits).length !== 1) return false
  return schema.if === undefined || fits(fits(schema.if) ? schema.then : schema.else)
}

function isWithin(size: number, least: unknown, most: unknown): boolean {
  return size >= (numberIn(least) ?? -Infinity) && size <= (numberIn(most) ?? Infinity)
}

function fitsString({ minLength, maxLength, format, pattern }: JsonObject, text: string): boolean {
  return (
    isWithin([...text].length, minLength, maxLength) &&
    FORMATS.get(format)?.shape.test(text) !== false &&
    (typeof pattern !== 'string' || matchesPattern(pattern, text))
  )
}

function fitsNumber(schema: JsonObject, value: number): boolean {
  const { minimum, maximum, exclusiveMinimum, exclusiveMaximum } = schema
  // Before OpenAPI 3.1, these two are flags on the other two.
  const above = numberIn(exclusiveMinimum === true ? minimum : exclusiveMinimum) ?? -Infinity
  const below = numberIn(exclusiveMaximum === true ? maximum : exclusiveMaximum) ?? Infinity
  const step = numberIn(schema.multipleOf)
  if (step !== undefined && !Number.isInteger(value / step)) return false
  return isWithin(value, minimum, maximum) && value > above && value < below
}

function fitsArray(schema: JsonObject, items: readonly unknown[], fits: Fits): boolean {
  const distinct = new Set(items.map((item) => JSON.stringify(item)))
  return (
    isWithin(items.length, schema.minItems, schema.maxItems) &&
    (schema.uniqueItems !== true || distinct.size === items.length) &&
    (schema.contains === undefined || items.some((item) => fits(schema.contains, item))) &&
    items.every((item, index) => fits(itemSchema(schema, index), item))
  )
}

/** A read-only property belongs to responses alone, even where it is required. */
function fitsObject(schema: JsonObject, value: JsonObject, fits: Fits, follow: Follow): boolean {
  const isReadOnly = (name: string): boolean =>
    follow(propertySchema(schema, name)).readOnly === true
  const names = Object.keys(value)
  return (
    isWithin(names.length, schema.minProperties, schema.maxProperties) &&
    requiredOf(schema, names).every((name) => names.includes(name) || isReadOnly(name)) &&
    names.every((name) => !isReadOnly(name) && fits(propertySchema(schema, name), value[name]))
  )
}

/** The names that an object needs, given those that it has. */
export function requiredOf(schema: JsonObject, present: readonly unknown[]): string[] {
  const dependent = schema.dependentRequired ?? schema.dependencies
  const needed = present.flatMap((name) =>
    isObject(dependent) ? listOf(dependent[String(name)]) : []
  )
  return [...listOf(schema.required), ...needed].map(String)
}
