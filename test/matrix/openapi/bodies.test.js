import Ajv from 'ajv/dist/2020.js'
import addFormats from 'ajv-formats'
import t from 'tap'
import { parse } from 'yaml'
import { readPlan } from '../../../dist/src/matrix/file/plan.js'
import { readOpenApi } from '../../../dist/src/matrix/openapi/document.js'
import { draftFrom } from '../../../dist/src/matrix/openapi/draft.js'
import { fileWith } from '../../helpers/files.js'

const ajv = addFormats(new Ajv({ strict: false }))
const object = (properties, more) => ({
  type: 'object',
  required: Object.keys(properties),
  properties,
  ...more
})
const string = (more) => ({ type: 'string', ...more })

async function draft(paths, components) {
  const file = fileWith('api.json', JSON.stringify({ openapi: '3.1.0', paths, components }))
  const { text, warnings } = draftFrom(await readOpenApi(file), ['mary'])
  const { rows } = readPlan(fileWith('access.yaml', text), {})
  return { text, warnings, sent: rows.map(({ cells }) => cells[0].request) }
}

async function bodyFor(media, components) {
  const post = { requestBody: { content: { 'application/json': media } } }
  const { sent, warnings } = await draft({ '/things': { post } }, components)
  return { body: JSON.parse(sent[0].body), warnings }
}

const FORMATS =
  'uuid date date-time time duration email hostname ipv4 ipv6 uri uri-reference json-pointer regex byte password'
const SCHEMAS = [
  ...FORMATS.split(' ').map((format) => string({ format })),
  string({ minLength: 12, maxLength: 12 }),
  string({ maxLength: 0 }),
  string({ format: 'email', minLength: 30 }),
  string({ minLength: 5, example: 'abc', default: '' }),
  string({ format: 'date-time', example: 'string' }),
  string({ enum: ['a', 'long'], minLength: 2 }),
  string({ pattern: '^[A-Z]{3}-\\d{4}$' }),
  string({ pattern: '^(\\+|00)[1-9][0-9 ]+$', minLength: 10 }),
  string({ pattern: '^\\p{Lu}\\p{L}+$' }),
  string({ pattern: '^(?=.*[A-Z])(?=.*[a-z])(?=.*\\d).{8,}$', minLength: 8 }),
  { type: 'integer', exclusiveMinimum: 10, multipleOf: 5 },
  { type: 'integer', maximum: -3 },
  { type: 'integer', minimum: 2.5, example: 'three' },
  { type: 'number', exclusiveMinimum: 0, exclusiveMaximum: 1 },
  { type: 'null' },
  { const: false },
  { enum: [null] },
  { type: 'array', minItems: 3, uniqueItems: true, items: string({ format: 'email' }) },
  { type: 'array', minItems: 2, uniqueItems: true, items: { enum: ['a', 'b'] } },
  { type: 'array', minItems: 2, prefixItems: [{ type: 'boolean' }, { type: 'integer' }] },
  { type: 'array', maxItems: 0 },
  { type: 'object', minProperties: 1, additionalProperties: { type: 'integer' } },
  { type: 'object', minProperties: 1, properties: { a: string({ minLength: 2 }) } },
  { type: 'object', required: ['undeclared'] },
  { allOf: [string({ minLength: 9 }), { minLength: 2 }] },
  { allOf: [{ properties: { a: string({ minLength: 4 }) } }, { required: ['a'] }] },
  { allOf: [object({ a: string() }), object({ a: { minLength: 3 }, b: { type: 'boolean' } })] },
  { oneOf: [{ properties: { a: string() } }, { properties: { a: { type: 'integer' } } }] },
  {
    properties: { a: string({ minLength: 3 }) },
    oneOf: [{ required: ['a'] }, { required: ['b'] }]
  },
  { anyOf: [{ type: 'null' }, string({ minLength: 2 })] },
  object({ customerId: string({ format: 'uuid' }), customer_id: string({ maxLength: 3 }) })
]

t.test('a drafted body is valid against its schema', async (t) => {
  for (const property of SCHEMAS) {
    const schema = object({ value: property })
    const { body, warnings } = await bodyFor({ schema })
    ajv.validate(schema, body)
    t.same([ajv.errors, warnings], [null, []], JSON.stringify(property), { body })
  }
})

t.test('an example is used only where it is valid', async (t) => {
  const schema = object({ id: { readOnly: true }, name: string({ minLength: 3 }) })
  const bodyWith = async (example) => (await bodyFor({ schema, example })).body
  t.same(await bodyWith({ name: 'Rex' }), { name: 'Rex' })
  t.same(await bodyWith({ name: 'R' }), { name: '111' })
  t.same(await bodyWith({ id: 1, name: 'Rex' }), { name: '111' })
})

t.test('a discriminator names the choice', async (t) => {
  const $ref = '#/components/schemas/Dog'
  const discriminator = { propertyName: 'kind', mapping: { dog: $ref } }
  const schemas = { Dog: object({ kind: string() }) }
  const { body } = await bodyFor({ schema: { oneOf: [{ $ref }], discriminator } }, { schemas })
  t.same(body, { kind: 'dog' })
})

t.test('a body that cannot be made valid is a warning', async (t) => {
  for (const value of [
    string({ minLength: 3, maxLength: 2 }),
    string({ minLength: 1e9 }),
    string({ pattern: '^(1+)+x(?!$)$', minLength: 60 })
  ]) {
    t.match((await bodyFor({ schema: object({ value }) })).warnings, [
      /^POST \/things: check its body/
    ])
  }
})

t.test('each distinct thing has one variable', async (t) => {
  const get = (name, example) => ({ get: { parameters: [{ name, in: 'path', example }] } })
  const { text } = await draft({
    '/orders/{id}': get('id', 7),
    '/orders/{orderId}/receipt': get('orderId', 8),
    '/orders/{order_id}/items/{id}': { get: {} },
    '/admin/users/{id}': { get: {} },
    '/users/{id}': get('id', 7),
    '/categories/{slug}': { get: {} }
  })
  const { defaults, requests } = parse(text)
  t.same(defaults, { order_id: '7', order_item_id: '1', user_id: '7', category_slug: '1' })
  t.equal(requests[1].request, 'GET /orders/{order_id}/receipt')
  t.match(text, /order_id: "7" # GET \/orders\/\{id\}, and 2 more\n[^]*\nrequests:/)
})
