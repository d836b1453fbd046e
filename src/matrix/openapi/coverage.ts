import type { ClientOptions } from '../../client/client.js'
import { InputError } from '../../config/input-error.js'
import type { MatrixFile } from '../file/schema.js'
import type { FindUncovered } from '../run/results.js'
import { readOpenApi, type OpenApi } from './document.js'
import { operationsOf, type Operation } from './operations.js'
import { compareRoutes, labelOf, type Comparison, type Route } from './routes.js'

interface OperationRoute extends Route {
  readonly operation: Operation
}

interface DocumentComparison extends Comparison<OperationRoute> {
  readonly operations: readonly Operation[]
  /** What goes before the file's paths to give those of the document. */
  readonly base: string
}

/** Compares an access file with the OpenAPI document at a path or a URL. */
export function uncoveredInDocument(source: string, client: ClientOptions): FindUncovered {
  return async (file, urlPath) => {
    const api = await readOpenApi(source, client)
    const { missing, isRelated, base, ...comparison } = compareDocument(api, file, urlPath)
    const warnings = [...comparison.warnings]
    if (!isRelated) {
      warnings.push(`no request matches an operation of ${api.name}. Check the base path of each`)
    } else if (urlPath === '' && base !== '') {
      warnings.push(`${api.name} has the base path ${base}, which --url and the requests lack`)
    }
    return { uncovered: missing.map((route) => labelOf(route, base)), warnings }
  }
}

/**
 * A proxy may add the base path or strip it. So where no request at all matches as it is sent, the
 * file is compared without the path of `--url`, or else with the document's base path.
 */
export function compareDocument(
  api: OpenApi,
  file: MatrixFile,
  urlPath: string
): DocumentComparison {
  const { operations, unread } = operationsOf(api)
  if (unread.length > 0) {
    throw new InputError(
      [`${api.name}: some of its operations cannot be read`, ...unread].join('. ')
    )
  }
  const routes = operations.map((operation) => routeOf(operation, api))
  const compare = (base: string): DocumentComparison => ({
    ...compareRoutes(routes, file, base),
    operations,
    base
  })
  const asSent = compare(urlPath)
  if (asSent.isRelated) return asSent
  const serverBases = operations.flatMap(({ bases }) => bases).flatMap(prefixesOf)
  const others = urlPath === '' ? [...new Set(serverBases)] : ['']
  return others.map(compare).find(({ isRelated }) => isRelated) ?? asSent
}

function routeOf(operation: Operation, { follow }: OpenApi): OperationRoute {
  const {
    method,
    path,
    parameters,
    bases: [first, ...others]
  } = operation
  const integers = [...parameters.values()]
    .filter((parameter) => parameter.in === 'path' && follow(parameter.schema).type === 'integer')
    .map(({ name }) => [String(name), '^-?\\d+$'] as const)
  const paths = [first + path, ...others.map((base) => base + path)] as const
  return { operation, method, paths, shortPath: path, patterns: new Map(integers) }
}

/** `/api/v1` gives itself and `/api`. */
function prefixesOf(path: string): string[] {
  return path === '' ? [] : [path, ...prefixesOf(path.slice(0, path.lastIndexOf('/')))]
}
