import { Document, isScalar, type YAMLMap, type YAMLSeq } from 'yaml'
import { InputError } from '../../config/input-error.js'
import { isVariableName } from '../file/variables.js'
import { readOpenApi, type OpenApi } from './document.js'
import { entryFor, oneLine, type Guess, type Operation } from './operation.js'

const METHODS = new Set(['get', 'head', 'options', 'post', 'put', 'patch', 'delete', 'trace'])

interface Draft {
  readonly text: string
  readonly requests: number
  /** How many values under `defaults` are guesses. */
  readonly guesses: number
  readonly warnings: readonly string[]
}

/** An access file with a request for each operation, and no expectation yet. */
export async function draftFrom(file: string, users: readonly string[]): Promise<Draft> {
  const api = await readOpenApi(file)
  const operations = operationsOf(api)
  if (operations.length === 0)
    throw new InputError([`${file}: has no operations`, ...api.warnings].join('. '))
  const defaults = new Map<string, string>()
  const guess: Guess = (name, value) =>
    addDefault(defaults, name, oneLine(value).replaceAll('${', () => '$${') || '1')
  const requests = operations.map((operation) => entryFor(operation, api, guess))

  const document = new Document(
    { users, ...(defaults.size > 0 && { defaults }), requests },
    { aliasDuplicateObjects: false }
  )
  const comments = new Map([
    ['users', ' Directory usernames, and (anonymous) for a column with no credential.'],
    ['defaults', ' Guesses, where the document has no example. Put in values that exist.'],
    ['requests', ' Replace each TODO with those who may send the request, or let --record do it.']
  ])
  for (const { key } of (document.contents as YAMLMap).items) {
    if (isScalar(key)) key.commentBefore = comments.get(String(key.value))
  }
  ;(document.get('users') as YAMLSeq).flow = true
  for (const [index, node] of (document.get('requests') as YAMLSeq<YAMLMap>).items.entries()) {
    const { summary, operationId } = operations[index]!.operation
    const title = summary ?? operationId
    if (typeof title === 'string' && oneLine(title) !== '')
      node.commentBefore = ` ${oneLine(title).slice(0, 120).trimEnd()}`
  }
  const text = document.toString({ lineWidth: 0, flowCollectionPadding: false })
  return { text, requests: requests.length, guesses: defaults.size, warnings: [...api.warnings] }
}

function operationsOf({ root, follow }: OpenApi): Operation[] {
  return Object.entries(follow(root.paths))
    .filter(([path]) => path.startsWith('/'))
    .flatMap(([path, given]) => {
      const item = follow(given)
      const methods = Object.keys(item).filter((key) => METHODS.has(key))
      return methods.map((method) => ({ method, path, item, operation: follow(item[method]) }))
    })
}

/** Parameters of one name share a variable, unless their guesses differ. */
function addDefault(defaults: Map<string, string>, parameter: string, value: string): string {
  const plain = parameter.replace(/[^\w-]/g, '_')
  const stem = isVariableName(plain) ? plain : `the_${plain}`
  let name = stem
  for (let count = 2; (defaults.get(name) ?? value) !== value; count++) name = `${stem}_${count}`
  defaults.set(name, value)
  return name
}
