import { aliasesAt } from '../directory/aliases.js'
import type { Directory } from '../directory/directory.js'
import type { Entry } from '../directory/entry.js'
import { layerNames } from '../directory/open.js'
import type { DirectoryOptions } from '../directory/schema.js'
import { foldName } from '../identity/names.js'
import type { User } from '../identity/user.js'
import { causeOf } from './check-services.js'

type Row = readonly [label: string, text: string]

/** What a name resolves to, as rows to print. */
export interface Resolution {
  /** False unless the name is that of exactly one user. */
  readonly ok: boolean
  readonly rows: readonly Row[]
}

/** Looks a name up as that of a target, and says what each layer adds to the user. */
export async function resolveUser(
  name: string,
  directory: Directory,
  options: DirectoryOptions
): Promise<Resolution> {
  const failure = (problem: string): Resolution => ({ ok: false, rows: [['user', problem]] })
  try {
    const user = await directory.lookUpTarget(name)
    if (user === undefined) return failure('no layer has a user of that name')
    if (user === 'shared') return failure('several users share that alias')
    const stack = await directory.layers.stackOf(user.username)
    const layers = layerNames(options).map((layer, index): Row => [layer, describe(stack[index])])
    const rows = [...aliasRows(name, user, directory), ...userRows(user), ...layers]
    return { ok: true, rows: [...rows, ...groupRoleRows(user, options)] }
  } catch (error) {
    return failure(`cannot be looked up: ${causeOf(error)}`)
  }
}

function aliasRows(name: string, user: User, { layers }: Directory): Row[] {
  const folded = foldName(name)
  if (folded === foldName(user.username)) return []
  const pointers = layers.aliases.filter((pointer) => aliasesAt(user, pointer).includes(folded))
  return [['alias', `${pointers.join(', ')}, which names a target but never a caller`]]
}

function userRows(user: User): Row[] {
  return [
    ['user', user.username],
    ['id', user.id],
    ['displayName', user.displayName],
    ['enabled', String(user.enabled)],
    ['roles', user.roles.join(', ') || '(none)'],
    ['groups', user.groups.join(', ') || '(none)'],
    ['attributes', JSON.stringify(user.attributes)]
  ]
}

function describe(entry: Entry | undefined): string {
  if (entry === undefined) return 'has no entry'
  const { overlay, enabled, roles = [], groups = [], attributes = {} } = entry
  const parts = [overlay === true ? 'has an overlay' : 'has the user']
  if (enabled === false) parts.push('disabled')
  const lists = { roles, groups, attributes: Object.keys(attributes) }
  for (const [field, names] of Object.entries(lists)) {
    if (names.length > 0) parts.push(`${field} ${names.join(', ')}`)
  }
  return parts.join('; ')
}

function groupRoleRows(user: User, { groupRoles = {} }: DirectoryOptions): Row[] {
  return Object.entries(groupRoles)
    .filter(([group]) => user.groups.includes(group))
    .map(([group, roles]) => ['directory.groupRoles', `${group} gives ${roles.join(', ')}`])
}
