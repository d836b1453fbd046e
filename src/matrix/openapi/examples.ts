import { isObject, type JsonObject } from '../../support/json.js'
import type { OpenApi } from './document.js'

// Schemas can hold themselves, and aliases can make a short example stand for a vast one.
const MAX_DEPTH = 8
const MAX_VALUES = 2000

const BY_FORMAT = new Map([
  ['uuid', '00000000-0000-4000-8000-000000000000'],
  ['date', '2026-01-01'],
  ['date-time', '2026-01-01T00:00:00Z'],
  ['email', 'someone@example.com'],
  ['uri', 'https://example.com/']
])

type Follow = OpenApi['follow']

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : []
}

/** The value that the document offers for a parameter or a media type, if it offers one. */
export function exampleOf(owner: JsonObject, follow: Follow): unknown {
  const [named] = isObject(owner.examples) ? Object.values(owner.examples) : []
  const value = owner.example ?? follow(named).value ?? offeredBy(follow(owner.schema))
  // JSON.parse has already rounded so large an id.
  const isRounded = Number.isInteger(value) && !Number.isSafeInteger(value)
  return isRounded || !isSmall(value) ? undefined : value
}

/** The least that a schema accepts: its required properties, with examples where it has them. */
export function sampleOf(rootSchema: unknown, follow: Follow): unknown {
  let values = 0

  function sample(given: unknown, parents: readonly unknown[]): unknown {
    const identity = isObject(given) ? (given.$ref ?? given) : given
    values++
    if (values > MAX_VALUES || parents.length > MAX_DEPTH || parents.includes(identity)) {
      return undefined
    }
    const schema = follow(given)
    const offered = offeredBy(schema)
    if (offered !== undefined && isSmall(offered)) return offered

    const sampleChild = (child: unknown): unknown => sample(child, [...parents, identity])
    const parts = subschemasOf(schema, follow)
      .map(sampleChild)
      .filter((part) => part !== undefined)
    const type = [schema.type].flat().find((name) => name !== 'null')
    if (type === 'array') {
      const item = sampleChild(schema.items ?? {})
      return item === undefined ? [] : [item]
    }
    const isMap = type === 'object' || schema.properties !== undefined || parts.some(isObject)
    if (!isMap) return parts[0] ?? scalarOf(type, schema)

    const entries = parts.filter(isObject).flatMap((part) => Object.entries(part))
    for (const [name, property] of requiredProperties(schema, follow)) {
      const value = sampleChild(property)
      if (value !== undefined) entries.push([name, value])
    }
    return Object.fromEntries(entries)
  }

  return sample(rootSchema ?? {}, [])
}

/** Every schema of `allOf`, and the first choice of `oneOf` or `anyOf` that is not null. */
function subschemasOf(schema: JsonObject, follow: Follow): unknown[] {
  const choices = listOf(schema.oneOf ?? schema.anyOf).filter(
    (choice) => follow(choice).type !== 'null'
  )
  return [...listOf(schema.allOf), ...choices.slice(0, 1)]
}

/** A read-only property is required only in responses. */
function requiredProperties(schema: JsonObject, follow: Follow): [string, unknown][] {
  if (!isObject(schema.properties)) return []
  const required = listOf(schema.required)
  return Object.entries(schema.properties).filter(
    ([name, property]) => required.includes(name) && follow(property).readOnly !== true
  )
}

function offeredBy(schema: JsonObject): unknown {
  return (
    schema.example ??
    listOf(schema.examples)[0] ??
    schema.const ??
    schema.default ??
    listOf(schema.enum)[0] ??
    undefined
  )
}

function scalarOf(type: unknown, { format, minimum }: JsonObject): unknown {
  if (type === 'boolean') return true
  if (type === 'integer' || type === 'number') {
    return typeof minimum === 'number' ? Math.max(1, minimum) : 1
  }
  return BY_FORMAT.get(String(format)) ?? '1'
}

function isSmall(root: unknown): boolean {
  let values = 0
  function fits(value: unknown, depth: number): boolean {
    values++
    if (values > MAX_VALUES || depth > MAX_DEPTH) return false
    if (typeof value !== 'object' || value === null) return true
    return Object.values(value).every((item) => fits(item, depth + 1))
  }
  return fits(root, 0)
}
