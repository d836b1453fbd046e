export type JsonObject = Record<string, unknown>

const JSON_CONTENT_TYPE = /^application\/json\s*(;|$)/i

export function isObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** Undefined for anything but JSON. */
export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text)
  } catch {
    return undefined
  }
}

/** Undefined for anything but a JSON object. */
export function parseObject(text: string): JsonObject | undefined {
  const value = parseJson(text)
  return isObject(value) ? value : undefined
}

/** The text of a request body that was sent as `application/json`. Empty for any other body. */
export function jsonBodyText(contentType: string | undefined, body: unknown): string {
  return JSON_CONTENT_TYPE.test(contentType ?? '') && typeof body === 'string' ? body : ''
}
