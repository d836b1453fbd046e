import { isObject } from '../support/json.js'

/** The keys of a JSON Pointer (RFC 6901). */
export function pointerKeys(pointer: string): string[] {
  return pointer
    .split('/')
    .slice(1)
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
}

/** What the keys lead to, or undefined. An inherited property, such as `constructor`, is absent. */
export function valueAt(root: unknown, keys: readonly string[]): unknown {
  let value = root
  for (const key of keys) {
    if (!isObject(value) && !Array.isArray(value)) return undefined
    if (!Object.hasOwn(value, key)) return undefined
    value = Reflect.get(value, key)
  }
  return value
}
