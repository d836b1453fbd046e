// Writes the JSON Schemas of the files that we read. With --check, it only says whether they are up
// to date.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { UsersFileSchema } from '../dist/src/directory/schema.js'
import { GatewaySchema } from '../dist/src/gateway/schema.js'
import { MatrixFileSchema } from '../dist/src/matrix/file/schema.js'

const folder = new URL('../config/schemas/', import.meta.url)
const VARIABLE = { type: 'string', pattern: '\\$\\{' }

const inFiles = (schema) => !['Function', 'Uint8Array'].includes(schema.type)
const mapValues = (object, map) =>
  object &&
  Object.fromEntries(
    Object.entries(object)
      .filter(([, value]) => inFiles(value))
      .map(([key, value]) => [key, map(value)])
  )

/** Drops our own keywords and what only code can set, and lets a variable stand for any scalar. */
function standard({ expected, ...schema }, withVariables) {
  const inner = (child) => standard(child, withVariables)
  const result = {
    description: expected && `Expected ${expected}.`,
    ...schema,
    path: undefined,
    properties: mapValues(schema.properties, inner),
    patternProperties: mapValues(schema.patternProperties, inner),
    items: schema.items && inner(schema.items),
    anyOf: schema.anyOf?.filter(inFiles).map(inner)
  }
  const isPlainText =
    schema.type === 'string' &&
    (schema.pattern ?? schema.const) === undefined &&
    (schema.minLength ?? 0) <= 1
  // An editor takes 007 for a number, where we read it as text.
  if (isPlainText) return { ...result, type: ['string', 'number'] }
  const isScalar =
    ['string', 'number', 'integer', 'boolean'].includes(schema.type) && schema.const === undefined
  return withVariables && isScalar ? { anyOf: [result, VARIABLE] } : result
}

mkdirSync(folder, { recursive: true })
for (const [name, schema] of Object.entries({
  gateway: GatewaySchema,
  users: UsersFileSchema,
  matrix: MatrixFileSchema
})) {
  const file = new URL(`${name}.json`, folder)
  const text = `${JSON.stringify({ $schema: 'http://json-schema.org/draft-07/schema#', ...standard(schema, name === 'gateway') }, null, 1)}\n`
  if (!process.argv.includes('--check')) writeFileSync(file, text)
  else if (readFileSync(file, 'utf8') !== text) {
    throw new Error(`${name}.json is out of date: npm run schemas`)
  }
}
