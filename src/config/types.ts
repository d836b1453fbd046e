import {
  Type,
  type TObject,
  type TOptional,
  type TProperties,
  type TUnsafe
} from '@sinclair/typebox'

// The building blocks of every schema. `expected` is what an error says was expected, and `path`
// makes a value relative to the file that holds it.

/** An object in which an unknown key is an error. */
export function Section<T extends TProperties>(properties: T, description?: string): TObject<T> {
  const schema = Type.Object(properties, { additionalProperties: false })
  if (description !== undefined) schema.description = description
  return schema
}

/** One of a few fixed words. */
export function OneOf<const T extends string>(...values: T[]): TUnsafe<T> {
  return Type.Unsafe<T>(
    Type.Union(
      values.map((value) => Type.Literal(value)),
      { expected: `one of ${values.join(', ')}` }
    )
  )
}

/** An option that only code can set. */
export function Callback<T>(): TOptional<TUnsafe<T>> {
  return Type.Optional(
    Type.Unsafe<T>(Type.Function([], Type.Unknown(), { expected: 'a function, set in code' }))
  )
}

export const Text = Type.String({ minLength: 1, expected: 'text that is not empty' })
export const Flag = Type.Boolean({ expected: 'true or false' })
export const Names = Type.Unsafe<readonly string[]>(
  Type.Array(Text, { expected: 'a list, such as [a, b]' })
)
export const FilePath = Type.String({ minLength: 1, path: true, expected: 'a file path' })
export const Seconds = Type.Number({
  minimum: 0,
  maximum: 31_536_000,
  expected: 'a number of seconds, up to a year'
})
export const Timeout = Type.Number({
  exclusiveMinimum: 0,
  maximum: 86_400,
  expected: 'seconds, above 0 and up to 86400'
})
export const Pem = Type.Union([Text, Type.Uint8Array()], {
  path: true,
  expected: 'a file path or PEM text'
})
/** It may be empty, as that of a PKCS #12 file often is. */
export const Passphrase = Type.String({ expected: 'text' })
export const Methods = Type.Unsafe<readonly string[]>(
  Type.Array(Type.String({ pattern: '^[A-Za-z-]+$', expected: 'an HTTP method, such as GET' }), {
    minItems: 1,
    expected: 'a list of one or more methods, such as [GET]'
  })
)
