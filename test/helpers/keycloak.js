// A stand-in for Keycloak. Its paths, parameters and defaults are those of the admin API's OpenAPI
// document. What the document leaves out follows UsersResource, RoleMapperResource and
// JpaUserProvider in Keycloak's source. Unlike Keycloak, it keeps the letter case of a username.
import { fold, reply, restartable, tokenEndpoint } from './user-services.js'

export const CLIENT = { realm: 'staff', clientId: 'switch-once', clientSecret: 'p+s/w:d 100%' }

const DEFAULT_MAX = 100
const BRIEF_FIELDS = ['id', 'username', 'firstName', 'lastName', 'email', 'enabled']
const USER_PARAMETERS = 'briefRepresentation email enabled exact first max q search username'

/** One of the usual people as Keycloak keeps them. */
export function realmUser({ username, id, displayName, roles, groups, attributes, enabled }) {
  const [firstName, lastName] = displayName?.split(' ') ?? []
  const lists = Object.entries(attributes ?? {}).map(([name, value]) => [name, [value]])
  return {
    id: id ?? username,
    username,
    firstName,
    lastName,
    enabled: enabled ?? true,
    attributes: Object.fromEntries(lists),
    roles,
    groups: groups?.map((name) => `/${name}`)
  }
}

/**
 * A client's role is written `CLIENT:ROLE`. `groupRoles` has the roles of each group's path, and
 * `composites` those that a role includes. `rights` are the service account's own roles.
 */
export async function startKeycloak(t, { users, clients = [], groupRoles = {}, composites = {} }) {
  const tokens = tokenEndpoint(CLIENT.clientId, CLIENT.clientSecret)
  const rights = new Set(['view-users', 'view-realm', 'view-clients'])

  function effectiveRoles({ roles = [], groups = [] }) {
    const inherited = Object.entries(groupRoles)
      .filter(([path]) => groups.some((own) => `${own}/`.startsWith(`${path}/`)))
      .flatMap(([, names]) => names)
    const all = new Set([...roles, ...inherited])
    for (const role of all) for (const included of composites[role] ?? []) all.add(included)
    return [...all]
  }

  function userResource(user, path, query) {
    if (path === 'groups') {
      const groups = (user.groups ?? []).map((path) => ({ name: path.split('/').at(-1), path }))
      return page(groups, query, Infinity)
    }
    const roles = effectiveRoles(user).map((role) => role.split(':').reverse())
    const of = (client) => roles.filter(([, own]) => own === client).map(([name]) => ({ name }))
    if (path === 'role-mappings/realm/composite') return rights.has('view-realm') ? of() : []
    const [, client] = /^role-mappings\/clients\/id-of-(.+)\/composite$/.exec(path) ?? []
    return clients.includes(client) ? of(client) : 404
  }

  /** A body, or a status. */
  function admin(path, query) {
    if (path === 'default-groups') return rights.has('view-realm') ? [] : 403
    if (path === 'clients') {
      const visible = rights.has('view-clients') ? clients : []
      const found = visible.filter((clientId) => clientId === query.clientId)
      return found.map((clientId) => ({ id: `id-of-${clientId}`, clientId }))
    }
    if (path === 'users') {
      if (Object.keys(query).some((key) => !USER_PARAMETERS.split(' ').includes(key))) return 400
      if (!rights.has('view-users')) return rights.has('query-users') ? [] : 403
      const fields = [
        ...BRIEF_FIELDS,
        ...(query.briefRepresentation === 'true' ? [] : ['attributes'])
      ]
      const found = users.filter((user) => isMatch(user, query))
      found.sort((a, b) => (fold(a.username) < fold(b.username) ? -1 : 1))
      return page(found, query, DEFAULT_MAX).map((user) =>
        Object.fromEntries(fields.map((field) => [field, user[field]]))
      )
    }
    const [, id = '', rest] = /^users\/([^/]+)\/(.+)$/.exec(path) ?? []
    const user = users.find((user) => user.id === decodeURIComponent(id))
    return user === undefined ? 404 : userResource(user, rest, query)
  }

  const server = await restartable(t, (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'http://localhost')
    if (pathname === '/realms/staff/protocol/openid-connect/token') {
      return tokens.handle(request, response)
    }
    const [, path] = /^\/admin\/realms\/staff\/(.+)$/.exec(pathname) ?? []
    if (path === undefined) return reply(response, 404, { error: 'Realm not found.' })
    const answer = tokens.accepts(request) ? admin(path, Object.fromEntries(searchParams)) : 401
    if (typeof answer === 'number') return reply(response, answer, { error: `HTTP ${answer}` })
    reply(response, 200, answer)
  })
  return { ...server, tokens, rights, options: { ...CLIENT, url: server.url } }
}

function page(list, { first = 0, max }, defaultMax) {
  return list.slice(Number(first), Number(first) + Number(max ?? defaultMax))
}

function isMatch(user, { search, username, email, q, enabled, exact }) {
  if (search?.startsWith('id:')) return user.id === search.slice(3).trim()
  if (enabled !== undefined && String(user.enabled) !== enabled) return false
  if (search !== undefined) {
    const texts = [user.username, user.email, user.firstName, user.lastName].filter(Boolean)
    const startsAnywhere = search.startsWith('*')
    const word = fold(search.replaceAll('*', ''))
    return texts.some((text) => fold(text)[startsAnywhere ? 'includes' : 'startsWith'](word))
  }
  const has = (value = '', wanted) =>
    wanted === undefined ||
    (exact === 'true' ? fold(value) === fold(wanted) : fold(value).includes(fold(wanted)))
  const [, name, value] = /^(.+?):"(.*)"$/.exec(q ?? '') ?? []
  const hasAttribute = q === undefined || user.attributes?.[name]?.some((own) => has(own, value))
  return has(user.username, username) && has(user.email, email) && hasAttribute
}
