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
import { fill, isVariableName } from './variables.js'

const MAX_CELLS = 250_000

export type Expectation = 'allowed' | 'denied' | 'route-forbids' | 'undecided'

/** One line of the grid. A request that has `owners` makes one for each of them. */
export interface Row {
  readonly label: string
  /** Its place in the file's `requests`. */
  readonly index: number
  readonly entry: RequestEntry
  readonly owner: string | undefined
  readonly statuses: Statuses
  /** One for each of the plan's users. */
  readonly cells: readonly {
    readonly user: string
    readonly request: ClientRequest
    readonly expected: Expectation
  }[]
}

export interface Plan {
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

/** Writes out every request, so that no mistake in the file is found after one has been sent. */
export function planOf(given: MatrixFile, { environment = {}, as, reason }: PlanOptions): Plan {
  const file = { ...given, reason: reason ?? given.reason }
  checkNames(file)
  if (as !== undefined) assertListed(as, file.users, ['--as'])
  const users = as === undefined ? file.users : [as]
  const size =
    users.length * file.requests.reduce((rows, { owners }) => rows + (owners?.length ?? 1), 0)
  if (size > MAX_CELLS)
    throw new OptionError(
      ['requests'],
      `make ${size} cells, and the limit is ${MAX_CELLS}. Split the file`
    )

  const secrets = new Map<string, string>()
  const secret = (name: string): string | undefined =>
    secrets.set(name, environment[name] ?? '').get(name)
  const labels = new Map<string, number>()
  const rows = file.requests.flatMap((entry, index) =>
    (entry.owners ?? [undefined]).map((owner): Row => {
      const key = ['requests', index]
      const cells = users.map((user) => ({
        user,
        request: buildRequest(entry, key, { file, user, owner, secret }),
        expected: expectationOf(entry, user, owner)
      }))
      const label = labelOf(entry, file, owner)
      const count = labels.set(label, (labels.get(label) ?? 0) + 1).get(label)
      return {
        label: count === 1 ? label : `${label} #${count}`,
        index,
        entry,
        owner,
        statuses: statusesOf(file, entry, key),
        cells
      }
    })
  )
  return { users, rows, secrets }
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
  const notes = [name, owner && `owner ${owner}`].filter(Boolean)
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
    if (!isUsableName(user) || user === OWNER || shown(user).includes('${'))
      throw new OptionError(['users', index], 'is not a username')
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
  if (bad !== undefined)
    throw new OptionError(
      [...key, bad],
      'cannot name a variable. Use letters, digits, _ and -, and neither "user" nor "owner"'
    )
}

function checkAllow(
  { allow, owners, impersonation }: RequestEntry,
  users: readonly string[],
  key: KeyPath
): void {
  owners?.forEach((owner, index) => assertListed(owner, users, [...key, 'owners', index]))
  for (const [index, name] of allow === UNDECIDED ? [] : allow.entries()) {
    const at = [...key, 'allow', index]
    if (name !== OWNER) assertListed(name, users, at)
    else if (owners === undefined)
      throw new OptionError(at, `${OWNER} needs a list of owners on this request`)
    if (impersonation === false && name !== ANONYMOUS) {
      throw new OptionError(
        at,
        `cannot be checked: with impersonation: false, nobody can switch to ${name} here`
      )
    }
  }
}

function assertListed(name: string, users: readonly string[], key: KeyPath): void {
  if (!users.includes(name))
    throw new OptionError(
      key,
      `${shown(name)} is not in users. The nearest is ${nearest(name, users)}`
    )
}
