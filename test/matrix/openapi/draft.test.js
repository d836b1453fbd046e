import { join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { readOpenApi } from '../../../dist/src/matrix/openapi/document.js'
import { draftFrom } from '../../../dist/src/matrix/openapi/draft.js'
import { readPlan } from '../../../dist/src/matrix/file/plan.js'
import { fileWith, folderWith } from '../../helpers/files.js'
import { standIn } from '../../helpers/matrix.js'

/** The draft, and the requests that running it would send. */
async function draft(document, others = {}) {
  const content =
    typeof document === 'string' || Buffer.isBuffer(document)
      ? document
      : JSON.stringify({ openapi: '3.0.3', ...document })
  const folder = folderWith({ 'my api/openapi.yaml': content, ...others })
  const result = draftFrom(await readOpenApi(join(folder, 'my api/openapi.yaml')), ['mary'])
  const { rows, secrets } = readPlan(fileWith('access.yaml', result.text), {
    environment: { SECRET: 'hush' }
  })
  const sent = rows.map(({ cells }) => cells[0].request)
  return {
    ...result,
    sent,
    secrets,
    lines: sent.map(({ method, path }) => `${method} ${path}`),
    expected: rows.map(({ cells }) => cells[0].expected)
  }
}

const posting = (media, type = 'application/json') => ({
  '/': { post: { requestBody: { content: { [type]: media } } } }
})

t.test('examples, references and the base path', async (t) => {
  const text = `openapi: 3.1
info: { version: 1.0 }
servers: [{ url: 'https://{region}.example.edu:{port}/api/{version}/', variables: { version: { default: v2 } } }]
paths:
  x-note: not a path
  /orders/{id}:
    summary: not an operation
    parameters: [{ $ref: '#/components/parameters/Id' }]
    get:
      summary: "Read\\nan order"
      parameters:
        - { name: tag, in: query, required: true, examples: { first: { $ref: '#/components/examples/Tags' } } }
        - { name: page, in: query, example: 2 }
        - { name: X-Tenant, in: header, required: true, schema: { enum: [physics] } }
        - { name: Authorization, in: header, required: true, example: Bearer x }
    delete:
      servers: [{ url: /admin }]
      parameters: [{ name: at, in: query, required: true, schema: { examples: [1346889436626259968] } }]
components:
  parameters: { Id: { <<: { in: path }, name: id, example: 007 } }
  examples: { Tags: { value: [a b, c] } }
`
  for (const content of [text, Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le')]) {
    const result = await draft(content)
    t.same(result.lines, [
      'GET /api/v2/orders/007?tag=a%20b&tag=c',
      'DELETE /admin/orders/007?at=1346889436626259968'
    ])
    t.same(
      [result.sent[0].headers, result.expected, result.warnings],
      [{ 'x-tenant': 'physics' }, ['undecided', 'undecided'], []]
    )
    t.match(result.text, '# Read an order\n  - request: GET')
  }
})

t.test('a parameter with no example becomes a default', async (t) => {
  const uuid = { name: 'id', in: 'path', schema: { type: 'string', format: 'uuid' } }
  const { text } = await draft({
    paths: {
      '/{owner}/{id}': { get: {} },
      '/a/{id}': { get: {} },
      '/b/{id}': { get: { parameters: [uuid] } }
    }
  })
  const { defaults, requests } = parse(text)
  t.same(defaults, {
    the_owner: '1',
    id: '1',
    a_id: '1',
    b_id: '00000000-0000-4000-8000-000000000000'
  })
  t.same(
    requests.map(({ request }) => request),
    ['GET /{the_owner}/{id}', 'GET /a/{a_id}', 'GET /b/{b_id}']
  )
})

t.test('bodies, from circular schemas too', async (t) => {
  const node = { $ref: '#/components/schemas/Node' }
  const properties = {
    id: { readOnly: true },
    size: { type: ['integer', 'null'], minimum: 5 },
    parent: node,
    children: { type: 'array', items: node },
    extra: {}
  }
  const schemas = {
    Node: { allOf: [{ required: ['id', 'size', 'parent', 'children'], properties }] },
    Loop: { $ref: '#/components/schemas/Back' },
    Back: { $ref: '#/components/schemas/Loop' }
  }
  const bodyOf = async (...media) =>
    (await draft({ paths: posting(...media), components: { schemas } })).sent[0]
  t.equal((await bodyOf({ schema: node })).body, '{"size":5,"children":[]}')
  t.equal((await bodyOf({ schema: { $ref: '#/components/schemas/Loop' } })).method, 'POST')
  t.has(await bodyOf({ example: { a: 'b c' } }, 'application/x-www-form-urlencoded'), {
    body: 'a=b%20c',
    headers: { 'content-type': 'application/x-www-form-urlencoded' }
  })
  t.has(await bodyOf({ example: [1] }, 'application/json-patch+json'), {
    body: '[1]',
    headers: { 'content-type': 'application/json-patch+json' }
  })
  t.equal((await bodyOf({}, 'image/png')).body, undefined)
})

t.test('a reference is relative to the file that holds it', async (t) => {
  const { lines, warnings } = await draft(
    { paths: { '/a/{id}': { $ref: 'shared é/paths.yaml#/a' } } },
    {
      'my api/shared é/paths.yaml':
        "a: { get: { parameters: [{ $ref: '#/id' }, { $ref: 'deeper/q.json' }] } }\nid: { name: id, in: path, example: 5 }",
      'my api/shared é/deeper/q.json':
        '{ "name": "q", "in": "query", "required": true, "example": "x" }'
    }
  )
  t.same([lines, warnings], [['GET /a/5?q=x'], []])
})

t.test('a pointer is decoded, and may pass through other references', async (t) => {
  const query = (name) => ({ name, in: 'query', required: true, example: 1 })
  const components = {
    'a/b~c d': query('escaped'),
    'text/plain': query('slash'),
    list: [query('item')],
    link: { $ref: '#/components/list' },
    other: { $ref: 'other.json' },
    renamed: { $ref: '#/components/list/0', name: 'sibling' },
    loop: { $ref: '#/components/loop/a/b' }
  }
  const draftWith = (...pointers) => {
    const parameters = pointers.map((pointer) => ({ $ref: `#/components/${pointer}` }))
    return draft(
      { paths: { '/': { get: { parameters } } }, components },
      { 'my api/other.json': JSON.stringify({ q: { $ref: '#/r' }, r: query('file') }) }
    )
  }
  const found = await draftWith('a~1b~0c%20d', 'text/plain', 'link/0', 'other/q', 'renamed')
  t.same(found.lines, ['GET /?escaped=1&slash=1&item=1&file=1&sibling=1'])
  t.same(found.warnings, [])
  for (const pointer of ['constructor', '__proto__', 'list/1', '%zz', 'loop']) {
    t.match(await draftWith(pointer), { lines: [/^GET \/$/], warnings: [/leads nowhere/] }, pointer)
  }
})

t.test('properties beside a reference add to those of its target', async (t) => {
  const schemas = {
    Pet: { properties: { name: { example: 'Rex' } } },
    Dog: {
      $ref: '#/components/schemas/Pet',
      required: ['name', 'barks'],
      properties: { barks: { type: 'boolean' } }
    }
  }
  const paths = posting({ schema: { $ref: '#/components/schemas/Dog' } })
  const { sent } = await draft({ paths, components: { schemas } })
  t.equal(sent[0].body, '{"name":"Rex","barks":true}')
})

t.test('a schema is found by its $id, and its pointers start at it or at the file', async (t) => {
  const schemas = {
    Age: { example: 3 },
    Pet: {
      $id: 'urn:example:pet',
      required: ['name', 'age'],
      properties: { name: { $ref: '#/$defs/Name' }, age: { $ref: '#/components/schemas/Age' } },
      $defs: { Name: { example: 'Rex' } }
    }
  }
  const paths = posting({ schema: { $ref: 'urn:example:pet' } })
  const { sent, warnings } = await draft({ openapi: '3.1.0', paths, components: { schemas } })
  t.same([sent[0].body, warnings], ['{"name":"Rex","age":3}', []])
})

t.test('a remote reference is never fetched, and a broken one is a warning', async (t) => {
  const { url, seen } = await standIn(t)
  const parameters = [`${url}/p.yaml`, 'missing.yaml', 'notes.txt', '#/nowhere'].map(($ref) => ({
    $ref
  }))
  const { lines, warnings } = await draft(
    {
      paths: { '/': { get: { parameters, responses: { 200: { $ref: `${url}/unneeded.yaml` } } } } }
    },
    { 'my api/notes.txt': 'a: b' }
  )
  t.same([lines, seen, warnings.length], [['GET /'], [], 4])
  t.match(warnings, [/never fetched/, /no such file/, /only .yaml/, /leads nowhere/])
})

t.test("a document cannot have the environment's secrets sent", async (t) => {
  const example = '${SECRET} {user} $${SECRET} {{x}} \uFDD0SECRET\uFDD1'
  const parameters = [
    { name: 'x-a', in: 'header', required: true, example },
    { name: 'x-b', in: 'header', required: true, schema: { allOf: [{ example }] } }
  ]
  const { sent, secrets } = await draft({
    paths: {
      '/${SECRET}': {
        post: {
          parameters,
          requestBody: { content: { 'application/json': { example: { a: example } } } }
        }
      }
    }
  })
  t.has(sent[0], {
    path: '/%241',
    headers: { 'x-a': example, 'x-b': example },
    body: JSON.stringify({ a: example })
  })
  t.same([...secrets], [])
})

t.test('an alias bomb in an example is left out or refused', async (t) => {
  const levels = Array.from(
    { length: 12 },
    (_, level) => `x-${level + 1}: &a${level + 1} [${Array(9).fill(`*a${level}`).join(', ')}]`
  )
  const bomb = `openapi: 3.0.0\nx-0: &a0 [x]\n${levels.join('\n')}\npaths: { /: { post: { requestBody: { content: { application/json: { example: *a12 } } } } } }`
  await t.rejects(draft(bomb), { name: 'InputError', message: /alias count/ })
  const cycle =
    'openapi: 3.0.0\npaths: { /: { post: { requestBody: { content: { application/json: { example: &a { a: *a } } } } } } }'
  t.equal((await draft(cycle)).sent[0].body, '{}')
})

t.test('several hundred operations, whose schemas all hold each other', async (t) => {
  const ref = (index) => ({ $ref: `#/components/schemas/S${index % 400}` })
  const each = (make) => Object.fromEntries(Array.from({ length: 400 }, (_, index) => make(index)))
  const schemas = each((index) => [
    `S${index}`,
    { required: ['next'], properties: { next: ref(index + 1), other: ref(index * 7) } }
  ])
  const paths = each((index) => [
    `/things${index}/{id}`,
    { get: {}, put: posting({ schema: ref(index) })['/'].post }
  ])
  t.equal((await draft({ paths, components: { schemas } })).lines.length, 800)
})

t.test('what is not a known version is refused, with the cause', async (t) => {
  for (const [content, message] of [
    ['', /expected a Swagger 2.0 or OpenAPI/],
    ['swagger: "1.2"', /expected a Swagger 2.0 or OpenAPI/],
    ['<!doctype html>', /is a web page/],
    ['openapi: 4.0.0', /expected a Swagger 2.0 or OpenAPI/],
    ['openapi: 3.0.0\npaths: {}', /has no operations/],
    ['openapi: 3.0.0\npaths:\n\t/a: {}', /openapi.yaml:3: /]
  ]) {
    await t.rejects(draft(content), { name: 'InputError', message })
  }
})
