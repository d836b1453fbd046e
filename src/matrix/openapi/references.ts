import { pointerKeys, valueAt } from '../../config/json-pointer.js'
import { messageOf } from '../../support/errors.js'
import { isObject, type JsonObject } from '../../support/json.js'

// How many references may be followed to reach one value. It ends a cycle.
const MAX_HOPS = 64
const MAX_POINTER_KEYS = 256
const NOT_FOUND = 'it leads nowhere'

/** Follows the `$ref`s of a document, and reads each file that they name at most once. */
export class References {
  /** The references that could not be followed, so far. */
  readonly warnings = new Set<string>()
  /** By URL: a file, a schema that has an `$id`, or why a file cannot be read. The root is ''. */
  readonly #files = new Map<string, JsonObject | string>()
  #hops = 0

  constructor(
    root: JsonObject,
    rootUrl: string,
    private readonly read: (url: URL) => JsonObject
  ) {
    this.#files.set('', root)
    this.#index(root, rootUrl, '')
  }

  /** The object that a value is or refers to. It is empty where there is none. */
  follow(value: unknown): JsonObject {
    this.#hops = 0
    const target = this.#resolve(value)
    return isObject(target) ? target : {}
  }

  #resolve(value: unknown): unknown {
    if (!isObject(value) || typeof value.$ref !== 'string') return value
    const { $ref, ...siblings } = value
    const [url = '', fragment = ''] = $ref.split('#')
    const file = this.#fileAt(url)
    const target = typeof file === 'string' ? undefined : this.#find(file, fragment)
    if (target === undefined) {
      this.warnings.add(`$ref ${$ref} was skipped: ${typeof file === 'string' ? file : NOT_FOUND}`)
      return siblings
    }
    return isObject(target) ? withSiblings(target, siblings) : target
  }

  /** A pointer may pass through other references on its way, and may end at one. */
  #find(file: JsonObject, fragment: string): unknown {
    this.#hops++
    const keys = keysOf(fragment)
    if (keys === undefined || keys.length > MAX_POINTER_KEYS || this.#hops > MAX_HOPS) {
      return undefined
    }
    let value: unknown = file
    while (keys.length > 0 && value !== undefined) {
      // A key that is written beside a `$ref` needs no hop, which could lead back here.
      value = takeChild(value, keys) ?? takeChild(this.#resolve(value), keys)
    }
    return this.#resolve(value)
  }

  #fileAt(url: string): JsonObject | string {
    let file = this.#files.get(url)
    if (file !== undefined) return file
    if (!URL.canParse(url)) return NOT_FOUND
    try {
      file = this.read(new URL(url))
      this.#index(file, url, url)
    } catch (error) {
      file = messageOf(error)
    }
    this.#files.set(url, file)
    return file
  }

  /**
   * Notes each `$id`, and makes each `$ref` absolute: it is relative to the file that holds it,
   * which is not known when it is followed. `name` is the file's key in `#files`.
   */
  #index(file: JsonObject, url: string, name: string): void {
    // Each object, with the name of the nearest schema around it that has an `$id`, or else of the
    // file. The loop visits what is added meanwhile, and visits a cycle of aliases only once.
    const scopes = new Map<JsonObject, string>([[file, name]])
    for (const [object, outerScope] of scopes) {
      const { $id, $ref } = object
      let scope = outerScope
      if (typeof $id === 'string' && !$id.includes('#') && URL.canParse($id)) {
        scope = new URL($id).href
        this.#files.set(scope, object)
      }
      if (typeof $ref === 'string' && $ref.startsWith('#')) {
        // Authors often mean the file, even within a schema that has an `$id`.
        const isInScope = valueAt(this.#files.get(scope), keysOf($ref.slice(1)) ?? []) !== undefined
        object.$ref = (isInScope ? scope : name) + $ref
      } else if (typeof $ref === 'string' && URL.canParse($ref, url)) {
        object.$ref = new URL($ref, url).href
      }
      for (const value of Object.values(object)) {
        if (typeof value === 'object' && value !== null) scopes.set(value as JsonObject, scope)
      }
    }
  }
}

/** Undefined unless the fragment is a percent-encoded JSON Pointer. */
function keysOf(fragment: string): string[] | undefined {
  try {
    const pointer = decodeURIComponent(fragment)
    return pointer === '' || pointer.startsWith('/') ? pointerKeys(pointer) : undefined
  } catch {
    return undefined
  }
}

/**
 * Finds the child that the first key names, and removes that key. Documents often leave the slash
 * in a key such as `application/json` unescaped, so several keys may name one child.
 */
function takeChild(parent: unknown, keys: string[]): unknown {
  for (let count = 1; count <= keys.length; count++) {
    const child = valueAt(parent, [keys.slice(0, count).join('/')])
    if (child !== undefined) {
      keys.splice(0, count)
      return child
    }
  }
  return undefined
}

/** Keys beside a `$ref` replace the target's, except that a schema's properties add up. */
function withSiblings(target: JsonObject, siblings: JsonObject): JsonObject {
  const merged = { ...target, ...siblings }
  if (isObject(target.properties) && isObject(siblings.properties)) {
    merged.properties = { ...target.properties, ...siblings.properties }
  }
  return merged
}
