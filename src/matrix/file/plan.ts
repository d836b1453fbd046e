import type { ClientRequest } from '../../client/client.js'
import {
  formatPath,
  OptionError,
  type KeyPath,
  type OptionWarning
} from '../../config/input-error.js'
import { readYamlFile } from '../../config/yaml-file.js'
import { assertListed, isIncluded, membershipProblem, type People } from './audience.js'
import { ownCall, rehearseSetup, sideCall, type Call } from './calls.js'
import { checkContent } from './checks.js'
import { labelled, onlyMatching } from './labels.js'
import { markerHider, markersOf, type Marker } from './markers.js'
import { checkSecrets, type RequestScope } from './request.js'
import {
  ANONYMOUS,
  MatrixFileSchema,
  UNDECIDED,
  type MatrixFile,
  type RequestEntry
} from './schema.js'
import { markOf, marksFor, secretsIn, type Environment } from './secrets.js'

/** Every cell's request and answer is held in memory until the report is written. */
const MAX_CELLS = 250_000

/**
 * What the file expects of a cell. It is `undecided` while `allow` is `TODO`, or names a role or a
 * group and the user's are not known.
 */
export type Expectation = 'allowed' | 'denied' | 'route-forbids' | 'undecided'

/** One request as one user. Its `request` has a mark for each value that `setup` captures. */
export interface Cell extends Call {
  readonly user: string
  readonly expected: Expectation
  /** Why `expected` is undecided, though `allow` is filled in. */
  readonly whyUndecided?: string | undefined
  /** The request's own markers. */
  readonly markers: readonly Marker[]
  /** The writes among the calls of its `setup`. */
  readonly setupWrites: readonly ClientRequest[]
  /** Whether the request holds a captured value. */
  readonly usesCapture: boolean
  /** What the cell's calls are built from, once the captured values are known. */
  readonly scope: RequestScope
}

/** One line of the grid. A request that has `owners` makes one for each of them. */
export interface Row {
  readonly label: string
  /** Its place in the file's `requests`. */
  readonly index: number
  readonly entry: RequestEntry
  readonly owner: string | undefined
  /** One for each of the plan's users. */
  readonly cells: readonly Cell[]
}

/** An access file, checked and expanded into every request that a run will make. */
export interface Plan {
  /** The whole file, whichever of its users and requests the run keeps. */
  readonly file: MatrixFile
  readonly users: readonly string[]
  readonly rows: readonly Row[]
  readonly people: People
  /** The markers at the top of the file, by user, since they may hold that user's variables. */
  readonly markers: ReadonlyMap<string, readonly Marker[]>
  /** Users' own tokens, as marks. */
  readonly logins: ReadonlyMap<string, string>
  /** The values that the marks stand for. */
  readonly secrets: ReadonlyMap<string, string>
  /** Takes the markers out of a part of a request that goes into a report. */
  hideMarkers(this: void, text: string): string
  /** Words a warning, with its file and line where there is a file. */
  describe(this: void, warning: OptionWarning): string
}

export interface PlanOptions {
  readonly environment?: Environment | undefined
  /** Keeps one user's column alone. */
  readonly as?: string | undefined
  /** Keeps the requests whose labels match any of these. */
  readonly only?: readonly string[] | undefined
  /** Replaces the file's own default. */
  readonly reason?: string | undefined
}

export function readPlan(file: string, options: PlanOptions): Plan {
  const marks = marksFor(options.environment ?? {})
  const { value, describe, locate } = readYamlFile(file, MatrixFileSchema, marks)
  try {
    return { ...planOf(value, options), describe }
  } catch (error) {
    throw locate(error)
  }
}

/** Builds every request first, so that no mistake in the file is found after one has been sent. */
export function planOf(given: MatrixFile, options: PlanOptions): Plan {
  const { environment = {}, as, only = [], reason } = options
  const file = { ...given, reason: reason ?? given.reason }
  checkContent(file)
  if (as !== undefined) assertListed(as, file.users, ['--as'])
  const users = as === undefined ? file.users : [as]
  checkSize(file.requests, users)

  const secrets = new Map<string, string>()
  function secret(name: string): string {
    const value = environment[name] ?? ''
    secrets.set(name, value)
    return value
  }
  const scopeOf = (user: string, owner?: string): RequestScope => ({ file, user, owner, secret })

  const people = { users: file.users, memberships: new Map() }
  const markers = new Map(
    users.map((user) => [user, markersOf(file.private, ['private'], scopeOf(user))])
  )
  const rows = file.requests.flatMap((entry, index) =>
    (entry.owners ?? [undefined]).map((owner) => {
      const cells = users.map((user) =>
        cellOf(entry, ['requests', index], scopeOf(user, owner), people)
      )
      return { index, entry, owner, cells }
    })
  )
  const hideMarkers = markerHider(allMarkers({ markers, rows }), file.users)
  return {
    file,
    users,
    rows: onlyMatching(labelled(rows, file, hideMarkers), only),
    people,
    markers,
    logins: new Map(users.flatMap((user) => loginOf(scopeOf(user), secrets))),
    secrets,
    hideMarkers,
    describe: ({ path, problem }) => `${formatPath(path)}: ${problem}`
  }
}

/** The plan with the expectations that follow from its users' roles and groups. */
export function withPeople(plan: Plan, people: People): Plan {
  if (people.memberships.size === 0) return plan
  const rows = plan.rows.map((row) => ({
    ...row,
    cells: row.cells.map((cell) => {
      const { expected, whyUndecided } = expectationOf(row.entry, cell.scope, people)
      return { ...cell, expected, whyUndecided }
    })
  }))
  return { ...plan, rows, people }
}

/** The markers of the file and of its requests, once for each cell or user that has them. */
export function allMarkers(plan: {
  readonly markers: Plan['markers']
  readonly rows: readonly Pick<Row, 'cells'>[]
}): Marker[] {
  const ofRequests = plan.rows.flatMap(({ cells }) => cells.flatMap((cell) => cell.markers))
  return [...[...plan.markers.values()].flat(), ...ofRequests]
}

function cellOf(entry: RequestEntry, key: KeyPath, scope: RequestScope, people: People): Cell {
  const { captured, writes } = rehearseSetup(entry, key, scope)
  const afterSetup = { ...scope, captured }
  const call = ownCall(entry, key, afterSetup)
  if (entry.unchanged !== undefined) {
    const at = [...key, 'unchanged']
    if (!call.isWrite) {
      throw new OptionError(at, 'goes with a write. If this request changes data, set read: false')
    }
    const read = sideCall(entry.unchanged, entry, at, afterSetup)
    if (read.isWrite || read.request.method === 'HEAD') {
      throw new OptionError([...at, 'request'], 'must be a read that has a body, such as a GET')
    }
  }
  return {
    ...call,
    ...expectationOf(entry, scope, people),
    user: scope.user,
    markers: markersOf(entry.private, [...key, 'private'], afterSetup),
    setupWrites: writes,
    usesCapture: [...captured.values()].some((mark) =>
      JSON.stringify(call.request).includes(String(mark))
    ),
    scope
  }
}

function expectationOf(
  { allow, impersonation }: RequestEntry,
  { user, owner }: RequestScope,
  people: People
): Pick<Cell, 'expected' | 'whyUndecided'> {
  if (impersonation === false && user !== ANONYMOUS) return { expected: 'route-forbids' }
  if (allow === UNDECIDED) return { expected: 'undecided' }
  const isAllowed = isIncluded(allow, user, owner, people)
  if (isAllowed !== undefined) return { expected: isAllowed ? 'allowed' : 'denied' }
  return { expected: 'undecided', whyUndecided: membershipProblem(user, people) }
}

/** The user's entry for `Plan.logins`, if there is one. A token given as it is gets a mark too. */
function loginOf(scope: RequestScope, secrets: Map<string, string>): [string, string][] {
  const { file, user } = scope
  const [, given] = Object.entries(file.logins ?? {}).find(([name]) => name === user) ?? []
  if (given === undefined) return []
  const key = ['logins', user]
  checkSecrets(given, 'body', key, scope)
  const [variable] = secretsIn(given)
  const token = (variable === undefined ? given : scope.secret(variable)).trim()
  if (!/^[!-~]+$/.test(token) || (variable !== undefined && given !== markOf(variable))) {
    throw new OptionError(key, 'expected the token alone, with no "Bearer" and no spaces')
  }
  const name = variable ?? `LOGIN_TOKEN_${file.users.indexOf(user) + 1}`
  secrets.set(name, token)
  return [[user, markOf(name)]]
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
