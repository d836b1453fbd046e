import type { JsonObject } from '../../support/json.js'
import { listOf } from './document.js'

type ParameterMap = ReadonlyMap<string, JsonObject>

/** The parameters of a Swagger 2.0 operation, as OpenAPI 3's parameters and request body. */
export function fromSwagger(
  declared: ParameterMap,
  consumes: unknown
): { parameters: ParameterMap; requestBody: unknown } {
  const parameters = new Map(
    [...declared].map(([key, parameter]) => [key, withSchema(parameter)] as const)
  )
  const all = [...parameters.values()]
  const body = all.find((parameter) => parameter.in === 'body')
  const fields = all.filter((parameter) => parameter.in === 'formData')
  if (body !== undefined) {
    return { parameters, requestBody: bodyOf(body.schema, consumes, 'application/json') }
  }
  if (fields.length === 0) return { parameters, requestBody: undefined }
  const schema = {
    type: 'object',
    properties: Object.fromEntries(fields.map((field) => [String(field.name), field.schema])),
    required: fields.filter((field) => field.required === true).map((field) => field.name)
  }
  return { parameters, requestBody: bodyOf(schema, consumes, 'application/x-www-form-urlencoded') }
}

/** Outside a body, a parameter has the keywords of a schema among its own. */
function withSchema(parameter: JsonObject): JsonObject {
  return {
    ...parameter,
    schema: parameter.schema ?? { example: parameter['x-example'], ...parameter },
    explode: parameter.collectionFormat === 'multi'
  }
}

function bodyOf(schema: unknown, consumes: unknown, usualType: string): JsonObject {
  const types = listOf(consumes).length > 0 ? listOf(consumes) : [usualType]
  return { content: Object.fromEntries(types.map((type) => [String(type), { schema }])) }
}
