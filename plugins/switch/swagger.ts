import { SWITCH_USER_ONCE_HEADER } from '../../src/identity/headers.js'
import { isObject } from '../../src/support/json.js'

const HEADERS = [
  { name: SWITCH_USER_ONCE_HEADER, description: 'The user to act as, for this request only.' },
  { name: 'X-Switch-User-Reason', description: 'Why, for the audit log.' }
]

const OPERATIONS = ['get', 'put', 'post', 'delete', 'options', 'head', 'patch', 'trace', 'query']

/**
 * Adds the switch headers to each operation of @fastify/swagger's document, so that a tester can
 * fill them in in Swagger UI. It takes OpenAPI 3 and Swagger 2.
 *
 * @example
 * await app.register(swagger, { openapi: {}, transformObject: withSwitchHeaders })
 */
export function withSwitchHeaders<Swagger extends object, OpenApi extends object>(
  given: { swaggerObject: Swagger } | { openapiObject: OpenApi }
): Swagger | OpenApi {
  const isOpenApi = 'openapiObject' in given
  const document = isOpenApi ? given.openapiObject : given.swaggerObject
  const type = isOpenApi ? { schema: { type: 'string' } } : { type: 'string' }
  // They are parameters, since a security scheme is not sent for an operation that names its own.
  for (const operation of operationsOf(document)) {
    const { parameters = [] } = operation
    const added = HEADERS.filter(({ name }) => !parameters.some((own) => isHeader(own, name)))
    operation.parameters = [
      ...parameters,
      ...added.map((header) => ({ ...header, in: 'header', required: false, ...type }))
    ]
  }
  return document
}

function operationsOf({ paths }: { paths?: unknown }): { parameters?: unknown[] }[] {
  return Object.values(isObject(paths) ? paths : {})
    .filter(isObject)
    .flatMap((path) => OPERATIONS.map((method) => path[method]))
    .filter(isObject)
}

function isHeader(parameter: unknown, name: string): boolean {
  if (!isObject(parameter) || parameter.in !== 'header') return false
  return String(parameter.name).toLowerCase() === name.toLowerCase()
}
