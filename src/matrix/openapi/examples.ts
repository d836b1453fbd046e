import { isObject, type JsonObject } from '../../support/json.js'
import { accepts, itemSchema, numberIn, propertySchema, requiredOf } from './constraints.js'
import { listOf, type Follow } from './document.js'
import { scalarsFor } from './scalars.js'

// Schemas can hold themselves, and aliases can make a short example stand for a vast one.
const MAX_DEPTH = 8
const MAX_VALUES = 2000
const MAX_PARTS = 200

const LOWER_BOUNDS = ['minimum', 'exclusiveMinimum', 'minLength', 'minItems', 'minProperties']
const UPPER_BOUNDS = ['maximum', 'exclusiveMaximum', 'maxLength', 'maxItems', 'maxProperties']

/** The examples that the document offers for a parameter or a media type, best first. */
export function examplesOf(owner: JsonObject, follow: Follow): unknown[] {
  const named = Object.values(isObject(owner.examples) ? owner.examples : {})
    .map(follow)
    .map((example) => example.dataValue ?? example.value)
  return [owner.example, ...named, ...offeredBy(follow(owner.schema))].filter(isUsable)
}

/**
 * The least that a schema accepts: its required properties, with examples where they fit. Where
 * nothing that was tried fits, it is the first attempt.
 */
export function sampleOf(rootSchema: unknown, follow: Follow): unknown {
  let values = 0

  /** `variant` makes the items of a list differ. */
  function sample(given: unknown, parents: readonly unknown[], variant: number): unknown {
    const identity = isObject(given) ? (given.$ref ?? given) : given
    if (parents.length > MAX_DEPTH || parents.includes(identity)) return undefined
    let first: unknown
    for (const value of attempts(flatten([given], follow), [...parents, identity], variant)) {
      if (accepts(given, value, follow)) return value
      first ??= value
    }
    return first
  }

  function* attempts(schema: JsonObject, parents: readonly unknown[], variant: number): Generator {
    values++
    if (values > MAX_VALUES) return
    const type = typeOf(schema)
    const offered = offeredBy(schema).filter(isUsable)
    const isNumeric = type === 'number' || type === 'integer'
    const distinct = [...new Set(offered)].slice(variant)
    yield* distinct.map((value) => (isNumeric ? (numberIn(value) ?? value) : value))

    const keyword = ['oneOf', 'anyOf'].find((key) => listOf(schema[key]).length > 0)
    if (keyword !== undefined) {
      const choices = listOf(schema[keyword])
      const isNull = (choice: unknown): boolean => follow(choice).type === 'null'
      for (const choice of [...choices.filter((one) => !isNull(one)), ...choices.filter(isNull)]) {
        const rest = { ...schema, [keyword]: undefined }
        const parts = [rest, choice, discriminatorFor(schema, choice)]
        yield* attempts(flatten(parts, follow), parents, variant)
      }
    } else if (type === 'array') {
      yield arrayOf(schema, parents, variant)
    } else if (type === 'object') {
      yield* objectsOf(schema, parents, variant)
    } else {
      yield* scalarsFor(type, schema, variant)
    }
    yield* offered
    if (schema.const === null || listOf(schema.enum).includes(null)) yield null
  }

  function arrayOf(schema: JsonObject, parents: readonly unknown[], variant: number): unknown[] {
    const least = Math.min(Math.max(numberIn(schema.minItems) ?? 1, 1), MAX_VALUES)
    const length = Math.min(least, numberIn(schema.maxItems) ?? Infinity)
    return Array.from({ length }, (_item, index) => {
      const item = itemSchema(schema, index) ?? {}
      const isContained = index === 0 && schema.contains !== undefined
      const wanted = isContained ? { allOf: [item, schema.contains] } : item
      return sample(wanted, parents, schema.uniqueItems === true ? variant + index : variant)
    }).filter((item) => item !== undefined)
  }

  /** The required properties, and then one more each time, which may be what tells a `oneOf`. */
  function* objectsOf(schema: JsonObject, parents: readonly unknown[], variant: number): Generator {
    const entries = new Map<string, unknown>()
    function add(name: string): void {
      const property = propertySchema(schema, name) ?? {}
      if (entries.has(name) || flatten([property], follow).readOnly === true) return
      const value = sample(property, parents, variant)
      if (value !== undefined) entries.set(name, value)
    }
    requiredOf(schema, listOf(schema.required)).forEach(add)
    yield Object.fromEntries(entries)
    const declared = Object.keys(follow(schema.properties))
    const conditional = [schema.then, schema.else].flatMap((part) => requiredOf(follow(part), []))
    const invented = declared.length === 0 ? ['key1', 'key2', 'key3'] : []
    for (const name of [...conditional, ...declared, ...invented]) {
      add(name)
      yield Object.fromEntries(entries)
    }
  }

  return sample(rootSchema ?? {}, [], 0)
}

/** One schema that asks what all of these, and all of their `allOf`, ask. */
function flatten(schemas: readonly unknown[], follow: Follow): JsonObject {
  const parts = schemas.map(follow)
  let merged: JsonObject = {}
  // The loop visits what is added meanwhile.
  for (const part of parts) {
    if (parts.length < MAX_PARTS) parts.push(...listOf(part.allOf).map(follow))
    merged = combine(merged, part)
  }
  return { ...merged, allOf: undefined }
}

function combine(first: JsonObject, second: JsonObject): JsonObject {
  const merged = { ...first, ...second }
  for (const key of [...LOWER_BOUNDS, ...UPPER_BOUNDS]) {
    const [one, other] = [numberIn(first[key]), numberIn(second[key])]
    if (one === undefined || other === undefined) continue
    merged[key] = LOWER_BOUNDS.includes(key) ? Math.max(one, other) : Math.min(one, other)
  }
  merged.required = [...listOf(first.required), ...listOf(second.required)]
  if (isObject(first.properties) && isObject(second.properties)) {
    const properties = new Map(Object.entries(first.properties))
    for (const [name, property] of Object.entries(second.properties)) {
      const earlier = properties.get(name)
      properties.set(name, earlier === undefined ? property : { allOf: [earlier, property] })
    }
    merged.properties = Object.fromEntries(properties)
  }
  return merged
}

/** A schema that asks for the value by which a `discriminator` names this choice. */
function discriminatorFor({ discriminator }: JsonObject, choice: unknown): JsonObject {
  if (!isObject(discriminator) || !isObject(choice) || typeof choice.$ref !== 'string') return {}
  const lastPart = (reference: unknown): unknown => String(reference).split('/').at(-1)
  const target = lastPart(choice.$ref)
  const mapping = Object.entries(isObject(discriminator.mapping) ? discriminator.mapping : {})
  const [example = target] = mapping.find(([, mapped]) => lastPart(mapped) === target) ?? []
  const name = String(discriminator.propertyName)
  return { required: [name], properties: { [name]: { example } } }
}

function typeOf(schema: JsonObject): unknown {
  const types = [schema.type ?? []].flat()
  if (types.length > 0) return types.find((name) => name !== 'null') ?? 'null'
  if (schema.properties !== undefined || listOf(schema.required).length > 0) return 'object'
  if (schema.items !== undefined) return 'array'
  return (schema.minimum ?? schema.maximum) === undefined ? undefined : 'number'
}

function offeredBy(schema: JsonObject): unknown[] {
  const { example, examples, const: only, default: usual, enum: choices } = schema
  return [example, ...listOf(examples), only, usual, ...listOf(choices)]
}

function isUsable(root: unknown): boolean {
  let values = 0
  function isSmall(value: unknown, depth: number): boolean {
    values++
    if (values > MAX_VALUES || depth > MAX_DEPTH) return false
    if (typeof value !== 'object' || value === null) return true
    return Object.values(value).every((item) => isSmall(item, depth + 1))
  }
  // JSON.parse has already rounded so large an id.
  const isRounded = Number.isInteger(root) && !Number.isSafeInteger(root)
  return root !== undefined && root !== null && !isRounded && isSmall(root, 0)
}
