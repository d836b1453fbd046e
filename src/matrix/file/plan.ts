import type { ClientRequest } from '../../client/client.js'
import { OptionError, type KeyPath } from '../../config/input-error.js'
import { nearest } from '../../config/validate.js'
import { readYamlFile } from '../../config/yaml-file.js'
import { foldName, isUsableName } from '../../identity/names.js'
import { buildRequest } from './request.js'
import {
  ANONYMOUS,
  MatrixFileSchema,
  OWNER,
  UNDECIDED,
  type MatrixFile,
  type RequestEntry,
  type Statuses
} from './schema.js'
import { marksFor, shown, type Environment } from './secrets.js'
import { skippedIn } from './skip.js'
import { fill, isVariableName } from './variables.js'

/** Every cell's request and answer is held in memory until the report is written. */
const MAX_CELLS = 250_000

/** What the file expects of a cell. It is `undecided` while `allow` is `TODO`. */
export type Expectation = 'allowed' | 'denied' | 'route-forbids' | 'undecided'

export interface Cell {
  readonly user: string
  readonly request: ClientRequest
  readonly expected: Expectation
}

/** One line of the grid. A request that has `owners` makes one for each of them. */
export interface Row {
  readonly label: string
  /** Its place in the file's `requests`. */
  readonly index: number
  readonly entry: RequestEntry
  readonly owner: string | undefined
  readonly statuses: Statuses
  /** One for each of the plan's users. */
  readonly cells: readonly Cell[]
}

/** An access file, checked and expanded into every request that a run will make. */
export interface Plan {
  /** The whole file, whichever of its users and requests the run keeps. */
  readonly file: MatrixFile
  readonly users: readonly string[]
  readonly rows: readonly Row[]
  /** The environment variables that the requests use. */
  readonly secrets: ReadonlyMap<string, string>
}

export interface PlanOptions {
  readonly environment?: Environment | undefined
  /** Keeps one user's column alone. */
  readonly as?: string | undefined
  /** Replaces the file's own default. */
  readonly reason?: string | undefined
}

export function readPlan(file: string, options: PlanOptions): Plan {
  const { value, locate } = readYamlFile(
    file,
    MatrixFileSchema,
    marksFor(options.environment ?? {})
  )
  try {
    return planOf(value, options)
  } catch (error) {
    throw locate(error)
  }
}

/** Builds every request first, so that no mistake in the file is found after one has been sent. */
export function planOf(given: MatrixFile, { environment = {}, as, reason }: PlanOptions): Plan {
  const file = { ...given, reason: reason ?? given.reason }
  checkNames(file)
  skippedIn(file)
  if (as !== undefined) assertListed(as, file.users, ['--as'])
  const users = as === undefined ? file.users : [as]
  checkSize(file.requests, users)

  const secrets = new Map<string, string>()
  function secret(name: string): string {
    const value = environment[name] ?? ''
    secrets.set(name, value)
    return value
  }

  const labelCounts = new Map<string, number>()
  function numberIfRepeated(label: string): string {
    const count = (labelCounts.get(label) ?? 0) + 1
    labelCounts.set(label, count)
    return count === 1 ? label : `${label} #${count}`
  }

  const rows = file.requests.flatMap((entry, index) =>
    (entry.owners ?? [undefined]).map((owner): Row => {
      const key = ['requests', index]
      const cells = users.map((user) => ({
        user,
        request: buildRequest(entry, key, { file, user, owner, secret }),
        expected: expectationOf(entry, user, owner)
      }))
      return {
        label: numberIfRepeated(labelOf(entry, file, owner)),
        index,
        entry,
        owner,
        statuses: statusesOf(file, entry, key),
        cells
      }
    })
  )
  return { file, users, rows, secrets }
}

function checkSize(requests: MatrixFile['requests'], users: readonly string[]): void {
  const rows = requests.reduce((sum, { owners }) => sum + (owners?.length ?? 1), 0)
  const cells = rows * users.length
  if (cells > MAX_CELLS) {
    throw new OptionError(
      ['requests'],
      `make ${cells} cells, and the limit is ${MAX_CELLS}. Split the file`
    )
  }
}

function expectationOf(
  { allow, impersonation }: RequestEntry,
  user: string,
  owner: string | undefined
): Expectation {
  if (impersonation === false && user !== ANONYMOUS) return 'route-forbids'
  if (allow === UNDECIDED) return 'undecided'
  return allow.includes(user) || (user === owner && allow.includes(OWNER)) ? 'allowed' : 'denied'
}

function labelOf(
  { request, name }: RequestEntry,
  file: MatrixFile,
  owner: string | undefined
): string {
  const line = request
    .trim()
    .replace(/(?<!\{)\{owner(\.[\w-]+)?\}/g, (placeholder) =>
      fill(placeholder, { file, user: '', owner }, [])
    )
  const notes: string[] = []
  if (name) notes.push(name)
  if (owner) notes.push(`owner ${owner}`)
  return shown(notes.length === 0 ? line : `${line} (${notes.join(', ')})`)
}

function statusesOf(file: MatrixFile, entry: RequestEntry, key: KeyPath): Statuses {
  const statuses = { ...file.statuses, ...entry.statuses }
  const both = statuses.allowed?.find((status) => statuses.denied?.includes(status))
  if (both === undefined) return statuses
  throw new OptionError(
    entry.statuses === undefined ? ['statuses'] : [...key, 'statuses'],
    `${both} cannot be both allowed and denied`
  )
}

function checkNames({ users, variables = {}, defaults = {}, requests }: MatrixFile): void {
  const seen = new Set<string>()
  for (const [index, user] of users.entries()) {
    if (!isUsableName(user) || user === OWNER || shown(user).includes('${')) {
      throw new OptionError(['users', index], 'is not a username')
    }
    if (seen.has(foldName(user))) throw new OptionError(['users', index], `${user} is listed twice`)
    seen.add(foldName(user))
  }
  checkVariableNames(defaults, ['defaults'])
  for (const [user, values] of Object.entries(variables)) {
    assertListed(user, users, ['variables', user])
    checkVariableNames(values, ['variables', user])
  }
  requests.forEach((entry, index) => checkAllow(entry, users, ['requests', index]))
}

function checkVariableNames(values: object, key: KeyPath): void {
  const bad = Object.keys(values).find((name) => !isVariableName(name))
  if (bad !== undefined) {
    throw new OptionError(
      [...key, bad],
      'cannot name a variable. Use letters, digits, _ and -, and neither "user" nor "owner"'
    )
  }
}

function checkAllow(
  { allow, owners, impersonation }: RequestEntry,
  users: readonly string[],
  key: KeyPath
): void {
  owners?.forEach((owner, index) => assertListed(owner, users, [...key, 'owners', index]))
  if (allow === UNDECIDED) return
  for (const [index, name] of allow.entries()) {
    const at = [...key, 'allow', index]
    if (name !== OWNER) {
      assertListed(name, users, at)
    } else if (owners === undefined) {
      throw new OptionError(at, `${OWNER} needs a list of owners on this request`)
    }
    if (impersonation === false && name !== ANONYMOUS) {
      throw new OptionError(
        at,
        `cannot be checked: with impersonation: false, nobody can switch to ${name} here`
      )
    }
  }
}

function assertListed(name: string, users: readonly string[], key: KeyPath): void {
  if (!users.includes(name)) {
    throw new OptionError(
      key,
      `${shown(name)} is not in users. The nearest is ${nearest(name, users)}`
    )
  }
}
