import { Document } from 'yaml'
import { InputError } from '../../config/input-error.js'
import { isVariableName } from '../file/variables.js'
import { readOpenApi, type OpenApi } from './document.js'
import { entryFor, oneLine, type Guess, type Operation } from './operation.js'

const METHODS = new Set(['get', 'head', 'options', 'post', 'put', 'patch', 'delete', 'trace'])
const MAX_COMMENT_LENGTH = 120
const COMMENTS = {
  users: ' Directory usernames, and (anonymous) for a column with no credential.',
  defaults: ' Guesses, where the document has no example. Put in values that exist.',
  requests: ' Replace each TODO with those who may send the request, or let --record do it.'
}

interface Draft {
  readonly text: string
  readonly requests: number
  /** How many values under `defaults` are guesses. */
  readonly guesses: number
  readonly warnings: readonly string[]
}

/** An access file with a request for each operation, and no expectation yet. */
export function draftFrom(file: string, users: readonly string[]): Draft {
  const api = readOpenApi(file)
  const operations = operationsOf(api)
  if (operations.length === 0) {
    throw new InputError([`${file}: has no operations`, ...api.warnings].join('. '))
  }
  const defaults = new Map<string, string>()
  const guess: Guess = (name, value) => {
    const literal = oneLine(value).replaceAll('${', () => '$${')
    return addDefault(defaults, name, literal || '1')
  }

  const document = new Document({})
  const requests = operations.map((operation) => {
    const node = document.createNode(entryFor(operation, api, guess), {
      aliasDuplicateObjects: false
    })
    node.commentBefore = commentFor(operation)
    return node
  })
  function addSection(name: keyof typeof COMMENTS, value: unknown): void {
    const key = document.createNode(name)
    key.commentBefore = COMMENTS[name]
    document.add(document.createPair(key, value))
  }
  addSection('users', document.createNode(users, { flow: true }))
  if (defaults.size > 0) addSection('defaults', defaults)
  addSection('requests', requests)

  const text = document.toString({ lineWidth: 0, flowCollectionPadding: false })
  return { text, requests: requests.length, guesses: defaults.size, warnings: [...api.warnings] }
}

function commentFor({ operation }: Operation): string | undefined {
  const title = operation.summary ?? operation.operationId
  if (typeof title !== 'string' || oneLine(title) === '') return undefined
  return ` ${oneLine(title).slice(0, MAX_COMMENT_LENGTH).trimEnd()}`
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
