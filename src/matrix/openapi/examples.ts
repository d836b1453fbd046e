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
export function exampleOf(holder: JsonObject, follow: Follow): unknown {
  const [named] = isObject(holder.examples) ? Object.values(holder.examples) : []
  const value = holder.example ?? follow(named).value ?? offeredBy(follow(holder.schema))
  // JSON.parse has already rounded so large an id.
  return (Number.isInteger(value) && !Number.isSafeInteger(value)) || !isSmall(value)
    ? undefined
    : value
}

/** The least that a schema would accept: its required properties, with examples where it has them. */
export function sampleOf(rootSchema: unknown, follow: Follow): unknown {
  let values = 0
  function sample(given: unknown, parents: readonly unknown[]): unknown {
    const identity = isObject(given) ? (given.$ref ?? given) : given
    if (++values > MAX_VALUES || parents.length > MAX_DEPTH || parents.includes(identity))
      return undefined
    const schema = follow(given)
    const offered = offeredBy(schema)
    if (offered !== undefined && isSmall(offered)) return offered
    const child = (value: unknown): unknown => sample(value, [...parents, identity])
    const choice = listOf(schema.oneOf ?? schema.anyOf)
      .filter((option) => follow(option).type !== 'null')
      .slice(0, 1)
    const parts = [...listOf(schema.allOf), ...choice]
      .map(child)
      .filter((part) => part !== undefined)
    const type = [schema.type].flat().find((name) => name !== 'null')
    if (type === 'array') return [child(schema.items ?? {})].filter((item) => item !== undefined)
    if (type !== 'object' && schema.properties === undefined && !parts.some(isObject))
      return parts[0] ?? scalarOf(type, schema)
    const required = Object.entries(isObject(schema.properties) ? schema.properties : {}).filter(
      ([name, property]) =>
        listOf(schema.required).includes(name) && follow(property).readOnly !== true
    )
    const own = required
      .map(([name, property]) => [name, child(property)] as const)
      .filter(([, value]) => value !== undefined)
    return Object.fromEntries([
      ...parts.filter(isObject).flatMap((part) => Object.entries(part)),
      ...own
    ])
  }
  return sample(rootSchema ?? {}, [])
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
  if (type === 'integer' || type === 'number')
    return typeof minimum === 'number' ? Math.max(1, minimum) : 1
  return BY_FORMAT.get(String(format)) ?? '1'
}

function isSmall(root: unknown): boolean {
  let values = 0
  const fits = (value: unknown, depth: number): boolean =>
    ++values <= MAX_VALUES &&
    depth <= MAX_DEPTH &&
    (typeof value !== 'object' ||
      value === null ||
      Object.values(value).every((item) => fits(item, depth + 1)))
  return fits(root, 0)
}
