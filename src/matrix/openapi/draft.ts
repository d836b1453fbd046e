import { METHODS } from 'node:http'
import { Document, type Node } from 'yaml'
import type { RequestEntry } from '../file/schema.js'
import type { OpenApi } from './document.js'
import { Guesses } from './guesses.js'
import { operationsOf, type Operation } from './operations.js'
import { entryFor, oneLine } from './request-entry.js'

const MAX_COMMENT_LENGTH = 120
const LAYOUT = { lineWidth: 0, flowCollectionPadding: false }
const COMMENTS = {
  users: '# Directory usernames, and (anonymous) for a column with no credential.',
  defaults: "# The document's examples, and guesses. Put in values that exist.",
  requests: '# Replace each TODO with those who may send the request, or let --record do it.'
}

/** What is to be written into an access file, each part with its comment. */
export interface Drafted {
  readonly requests: readonly { readonly entry: RequestEntry; readonly comment?: string }[]
  readonly defaults: readonly {
    readonly name: string
    readonly value: string
    readonly comment: string
  }[]
  readonly warnings: readonly string[]
}

/** The new content of an access file, and what is new in it. */
export interface Draft extends Drafted {
  readonly text: string
}

/** An access file with a request for each operation, and no expectation yet. */
export function draftFrom(api: OpenApi, users: readonly string[]): Draft {
  const drafted = draftRequests(api, operationsOf(api).operations)
  const document = new Document({})
  document.set('users', document.createNode(users, { flow: true }))
  const sections = [`${COMMENTS.users}\n${document.toString(LAYOUT)}`]
  if (drafted.defaults.length > 0) sections.push(defaultsSection(drafted))
  sections.push(`${COMMENTS.requests}\nrequests:\n${indented(requestLines(drafted), 2)}`)
  return { ...drafted, text: sections.join('') }
}

/**
 * Drafts the `wanted` operations. The `earlier` ones only take their variables' names first, as
 * they did in the file that has them. `base` is the part of each path that the file leaves out.
 */
export function draftRequests(
  api: OpenApi,
  wanted: readonly Operation[],
  earlier: readonly Operation[] = [],
  base = ''
): Drafted {
  const guesses = new Guesses()
  const warnings: string[] = []
  function draft(operation: Operation): RequestEntry {
    const { bases } = operation
    const own = bases.find((one) => `${one}/`.startsWith(`${base}/`))?.slice(base.length)
    return entryFor(operation, own ?? bases[0], {
      follow: api.follow,
      variableFor: (value) => guesses.nameFor(value, labelOf(operation)),
      warn: (problem) => warnings.push(`${labelOf(operation)}: ${problem}`)
    })
  }
  earlier.forEach(draft)
  warnings.length = 0
  for (const guess of guesses.all) guess.uses.clear()

  const requests = wanted.flatMap((operation) => {
    if (METHODS.includes(operation.method) && operation.method !== 'CONNECT') {
      return [{ entry: draft(operation), comment: commentOf(operation.title) }]
    }
    warnings.push(`${labelOf(operation)}: is left out, since this Node cannot send that method`)
    return []
  })
  const defaults = guesses.all
    .filter(({ uses }) => uses.size > 0)
    .map(({ name, value, uses: [first, ...others] }) => ({
      name,
      value: value.replaceAll('${', () => '$${'),
      comment: `${commentOf(first)}${others.length > 0 ? `, and ${others.length} more` : ''}`
    }))
  return { requests, defaults, warnings: [...api.warnings, ...warnings] }
}

/** The requests, as the items of a YAML list. */
export function requestLines({ requests }: Drafted): string {
  const document = new Document<Node>([])
  for (const { entry, comment } of requests) {
    const node = document.createNode(entry, { aliasDuplicateObjects: false })
    node.commentBefore = comment
    document.add(node)
  }
  return document.toString(LAYOUT)
}

/** The variables, as the entries of a YAML map. */
export function defaultLines({ defaults }: Drafted): string {
  const document = new Document<Node>({})
  for (const { name, value, comment } of defaults) {
    const node = document.createNode(value)
    node.comment = comment
    document.add(document.createPair(name, node))
  }
  return document.toString(LAYOUT)
}

export function defaultsSection(drafted: Drafted): string {
  return `${COMMENTS.defaults}\ndefaults:\n${indented(defaultLines(drafted), 2)}`
}

export function indented(lines: string, columns: number): string {
  return lines.replace(/(?<=^|\n)(?=[^\n])/g, ' '.repeat(columns))
}

function labelOf({ method, path }: Operation): string {
  return `${method} ${path}`
}

function commentOf(text: unknown): string | undefined {
  if (typeof text !== 'string' || oneLine(text) === '') return undefined
  return ` ${oneLine(text).slice(0, MAX_COMMENT_LENGTH).trimEnd()}`
}
