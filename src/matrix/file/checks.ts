import { OptionError, type KeyPath, type OptionWarning } from '../../config/input-error.js'
import { foldName, isUsableName } from '../../identity/names.js'
import { assertListed, checkAudience } from './audience.js'
import { badVariableName, checkPointer } from './calls.js'
import { looksLikeGraphql } from './graphql.js'
import { checkMarkers } from './markers.js'
import { ANONYMOUS, OWNER, UNDECIDED, type MatrixFile, type RequestEntry } from './schema.js'
import { shown } from './secrets.js'
import { skippedIn } from './skip.js'
import { isVariableName } from './variables.js'

/** Finds the mistakes in a file that its schema cannot, and that do not depend on a cell. */
export function checkContent(file: MatrixFile): void {
  const { users, variables = {}, defaults = {}, logins = {}, requests } = file
  checkUsers(users)
  checkVariableNames(defaults, ['defaults'])
  for (const [user, values] of Object.entries(variables)) {
    assertListed(user, users, ['variables', user])
    checkVariableNames(values, ['variables', user])
  }
  for (const user of Object.keys(logins)) {
    assertListed(user, users, ['logins', user])
    if (user === ANONYMOUS) throw new OptionError(['logins', user], 'has no login')
  }
  checkMarkers(
    file.private,
    ['private'],
    users,
    requests.some(({ owners }) => owners)
  )
  requests.forEach((entry, index) => checkRequest(entry, users, ['requests', index]))
  skippedIn(file)
}

/** What is legal in a file, but lets a cell pass for the wrong reason. */
export function warningsAbout(file: MatrixFile): OptionWarning[] {
  const warnings: OptionWarning[] = []
  function checkStatuses({ statuses }: Pick<MatrixFile, 'statuses'>, key: KeyPath): void {
    if (statuses?.denied?.includes(429) !== true && statuses?.allowed?.includes(429) !== true) {
      return
    }
    warnings.push({
      path: [...key, 'statuses'],
      problem: '429 says nothing of access, so a cell can pass untested. Remove it, and use --rate'
    })
  }
  checkStatuses(file, [])
  for (const [index, entry] of file.requests.entries()) {
    const key = ['requests', index]
    checkStatuses(entry, key)
    for (const call of [entry, entry.unchanged, ...(entry.setup ?? [])]) {
      if (call === undefined || !looksLikeGraphql(call.request, call.body)) continue
      warnings.push({
        path: key,
        problem:
          'looks like GraphQL, but a {name} in it is filled in as a variable, and an error with ' +
          'status 200 counts as allowed. Write it as graphql: { query, variables }'
      })
      break
    }
  }
  return warnings
}

function checkUsers(users: readonly string[]): void {
  const seen = new Set<string>()
  for (const [index, user] of users.entries()) {
    if (!isUsableName(user) || user === OWNER || shown(user).includes('${')) {
      throw new OptionError(['users', index], 'is not a username')
    }
    if (seen.has(foldName(user))) throw new OptionError(['users', index], `${user} is listed twice`)
    seen.add(foldName(user))
  }
}

function checkVariableNames(values: object, key: KeyPath): void {
  const bad = Object.keys(values).find((name) => !isVariableName(name))
  if (bad !== undefined) throw badVariableName([...key, bad])
}

function checkRequest(entry: RequestEntry, users: readonly string[], key: KeyPath): void {
  const { allow, owners, impersonation, unchanged } = entry
  owners?.forEach((owner, index) => assertListed(owner, users, [...key, 'owners', index]))
  checkMarkers(entry.private, [...key, 'private'], users, owners !== undefined)
  unchanged?.ignore?.forEach((pointer, index) =>
    checkPointer(pointer, [...key, 'unchanged', 'ignore', index])
  )
  if (allow === UNDECIDED) return
  checkAudience(allow, users, owners !== undefined, [...key, 'allow'])
  const index = allow.findIndex((name) => name !== ANONYMOUS)
  if (impersonation === false && index !== -1) {
    throw new OptionError(
      [...key, 'allow', index],
      `cannot be checked: with impersonation: false, nobody can switch to ${allow[index]} here`
    )
  }
}
