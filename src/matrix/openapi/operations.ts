import { InputError } from '../../config/input-error.js'
import { isObject, type JsonObject } from '../../support/json.js'
import { listOf, type OpenApi } from './document.js'
import { fromSwagger } from './swagger.js'

const METHOD_KEYS = /^(get|head|options|post|put|patch|delete|trace|query)$/

/** One method on one path, in the terms of OpenAPI 3 whatever the document's version. */
export interface Operation {
  /** In capitals. */
  readonly method: string
  readonly path: string
  /** The base path of each of its servers: empty, or a path with no slash at its end. */
  readonly bases: readonly [string, ...string[]]
  readonly title: unknown
  /** By location and name, as in "query page". */
  readonly parameters: ReadonlyMap<string, JsonObject>
  readonly requestBody: unknown
}

export interface Operations {
  readonly operations: readonly Operation[]
  /** Why some paths could not be read, so that their operations are missing. */
  readonly unread: readonly string[]
}

export function operationsOf(api: OpenApi): Operations {
  const { root, follow } = api
  const found = Object.entries(follow(root.paths))
    .filter(([path]) => !path.startsWith('x-'))
    .flatMap(([path, given]) => {
      const item = follow(given)
      const usual = Object.entries(item).filter(([key]) => METHOD_KEYS.test(key))
      return [...usual, ...Object.entries(follow(item.additionalOperations))].map(
        ([method, operation]) => ({ method, path, item, operation: follow(operation) })
      )
    })
  const unread = [...api.warnings]
  if (found.length === 0) {
    throw new InputError([`${api.name}: has no operations`, ...unread].join('. '))
  }

  const operations = found.map(({ method, path, item, operation }): Operation => {
    // The operation's own parameters come last, and so replace the path's.
    const declared = [...listOf(item.parameters), ...listOf(operation.parameters)].map(follow)
    const parameters = new Map(
      declared.map((parameter) => [`${String(parameter.in)} ${String(parameter.name)}`, parameter])
    )
    const common = {
      method: method.toUpperCase(),
      path: path.startsWith('/') ? path : `/${path}`,
      title: operation.summary ?? operation.operationId
    }
    if (root.openapi === undefined) {
      const bases = [basePathOf({ url: root.basePath })] as const
      return { ...common, bases, ...fromSwagger(parameters, operation.consumes ?? root.consumes) }
    }
    const servers = [operation, item, root]
      .map((level) => listOf(level.servers).filter(isObject))
      .find((list) => list.length > 0)
    const [first = '', ...others] = new Set(servers?.map(basePathOf))
    return { ...common, bases: [first, ...others], parameters, requestBody: operation.requestBody }
  })
  return { operations, unread }
}

function basePathOf(server: JsonObject): string {
  if (typeof server.url !== 'string') return ''
  const variables = isObject(server.variables) ? server.variables : {}
  const url = server.url.replace(/\{([^{}]+)\}/g, (_match, name: string) => {
    const value = isObject(variables[name]) ? variables[name].default : undefined
    return typeof value === 'string' || typeof value === 'number' ? String(value) : ''
  })
  // Only the path matters, and hosts in real documents are often not valid ones.
  const path = url
    .replace(/^([^/]*\/\/[^/]*|[^/]*[.:][^/]*)/, '')
    .replace(/[?#].*|[{}]/g, '')
    .replace(/^\/+|\/+$/g, '')
  return path === '' ? '' : `/${path}`
}
