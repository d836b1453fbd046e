import type { JsonObject } from '../../support/json.js'
import { numberIn } from './constraints.js'
import { FORMATS } from './formats.js'
import { textMatching } from './patterns.js'

const MAX_LENGTH = 10_000

/** Values that may fit a schema of this type, best first. `variant` makes a list's items differ. */
export function scalarsFor(type: unknown, schema: JsonObject, variant: number): unknown[] {
  if (type === 'null') return [null]
  if (type === 'boolean') return [variant % 2 === 0, variant % 2 !== 0]
  if (type === 'integer' || type === 'number') return numbersFor(schema, variant)
  return stringsFor(schema, variant)
}

function numbersFor(schema: JsonObject, variant: number): number[] {
  const step = numberIn(schema.multipleOf) ?? 1
  const least = numberIn(schema.exclusiveMinimum) ?? numberIn(schema.minimum)
  const most = numberIn(schema.exclusiveMaximum) ?? numberIn(schema.maximum)
  const bounds = [least, most].filter((bound) => bound !== undefined)
  const nearBounds = bounds.flatMap((bound) =>
    [variant, variant + 1, -variant, -variant - 1, 2, -2].map(
      (offset) => (Math.round(bound / step) + offset) * step
    )
  )
  const middle = least !== undefined && most !== undefined ? [(least + most) / 2] : []
  return [variant + 1, (variant + 1) * step, ...nearBounds, ...middle, ...bounds]
}

function stringsFor({ format, pattern, ...schema }: JsonObject, variant: number): string[] {
  const length = Math.min(numberIn(schema.minLength) ?? 1, MAX_LENGTH)
  const count = String(variant + 1)
  const texts = [count.padStart(length, '1'), 'Aa1!'.padEnd(length, 'a'), '']
  if (typeof pattern === 'string') {
    const text = textMatching(pattern, Math.max(length, 1) + variant) ?? ''
    const varied = variant === 0 ? text : text.replace(/1(?=[^1]*$)/, count)
    // A pattern need not be anchored, so that padding may fit too.
    texts.splice(1, 0, varied, text, text.padEnd(length, '1'), text.padStart(length, '1'))
  }
  const sample = FORMATS.get(format)?.sample
  if (sample === undefined) return texts
  const varied = variant === 0 ? sample : sample.replace(/\d$|(?=@)|(?<=\/)$|^(?=example)/, count)
  return [varied, sample, varied.padEnd(length, 'a'), ...texts]
}
