import { isObject, parseJson } from '../../support/json.js'

// Comments, block strings and strings, in which a brace or a keyword means nothing.
const IGNORED = /#[^\n\r]*|"""(?:\\"""|[^])*?"""|"(?:\\.|[^"\\\n\r])*"/g
const TOKEN = /[{}()]|@?\w+/g
const WRITES = new Set(['mutation', 'subscription'])

const NAMED_OPERATION = /^\s*(query|mutation|subscription|fragment)\b[\s\w]*[{(]/
// `{order(id: 1)...` and `{session{user}}`, or `{ me }`, but not the placeholder `{me}`.
const BARE_QUERY = /^\s*\{(\s*[A-Za-z_][\s\w,]*(:\s*\w+\s*)?[{(]|\s+[A-Za-z_][\s\w,]*\}\s*$)/

/** Whether a document holds any operation but a query, whichever of them would be run. */
export function hasMutation(document: string): boolean {
  let depth = 0
  let startsDefinition = true
  for (const [token] of document.replace(IGNORED, ' ').matchAll(TOKEN)) {
    if (startsDefinition && WRITES.has(token)) return true
    if (token === '{' || token === '(') depth++
    if (token === '}' || token === ')') depth--
    startsDefinition = depth <= 0 && token === '}'
  }
  return false
}

/**
 * The file's variables are text, which GraphQL does not take for a number or a boolean. This gives
 * each the type that the document declares for it.
 */
export function withDeclaredTypes(
  variables: Readonly<Record<string, unknown>>,
  document: string
): Record<string, unknown> {
  const declarations = document
    .replace(IGNORED, ' ')
    .matchAll(/\$(\w+)\s*:\s*(Int|Float|Boolean)\b/g)
  const typed = new Map(Object.entries(variables))
  for (const [, name = '', type] of declarations) {
    const given = typed.get(name)
    const value = typeof given === 'string' ? parseJson(given) : undefined
    if (typeof value === (type === 'Boolean' ? 'boolean' : 'number')) typed.set(name, value)
  }
  return Object.fromEntries(typed)
}

/** Whether a plain `body`, or the query of a request line, seems to carry a GraphQL document. */
export function looksLikeGraphql(line: string, body: unknown): boolean {
  const inLine = new URLSearchParams(line.split('?')[1]).get('query')
  const data = typeof body === 'string' ? (parseJson(body) ?? body) : body
  const inBody = [data].flat().map((item: unknown) => (isObject(item) ? item.query : item))
  return [inLine, ...inBody].some((text) => {
    if (typeof text !== 'string') return false
    const document = text.replace(IGNORED, ' ')
    return NAMED_OPERATION.test(document) || BARE_QUERY.test(document)
  })
}
