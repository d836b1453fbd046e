import express from 'express'
import SCIMMY from 'scimmy'
import SCIMMYRouters from 'scimmy-routers'
import { fold, restartable, tokenEndpoint } from './user-services.js'

export const ENTERPRISE = 'urn:ietf:params:scim:schemas:extension:enterprise:2.0:User'

// SCIMMY declares its resources once for a process, so each server passes its own as the context.
SCIMMY.Resources.declare(SCIMMY.Resources.User.extend(SCIMMY.Schemas.EnterpriseUser)).egress(
  ({ filter }, { resources, isStock }) => {
    if (filter === undefined) return resources
    return isStock ? filter.match(resources) : resources.filter((user) => isMatch(user, filter))
  }
)

/**
 * SCIMMY parses the filter. Its own matching minds letter case and keeps escapes, against RFC 7644,
 * so a service that follows the RFC matches by itself.
 */
function isMatch(user, filter) {
  const [, path, value] = /^(\S+) eq (".*")$/.exec(filter.expression)
  const keys = path.startsWith(ENTERPRISE) ? [ENTERPRISE, path.split(':').at(-1)] : path.split('.')
  const values = keys.reduce((found, key) => found.flatMap((item) => item[key] ?? []), [user])
  return values.some((own) => fold(own) === fold(JSON.parse(value)))
}

/** One of the usual people as a User resource. */
export function scimUser({ username, id, displayName, roles, groups, attributes = {}, enabled }) {
  return {
    id: id ?? username,
    userName: username,
    displayName,
    active: enabled ?? true,
    roles: roles?.map((value) => ({ value })),
    groups: groups?.map((display) => ({ value: `id-of-${display}`, display })),
    emails: (attributes.email ?? []).map((value) => ({ value })),
    ...(attributes.department && { [ENTERPRISE]: { department: attributes.department } })
  }
}

/** A SCIM service at `/scim`, and its token endpoint at `/token`. */
export async function startScimmy(t, resources, { isStock = false } = {}) {
  const tokens = tokenEndpoint('gateway', 'secret')
  const routers = new SCIMMYRouters({
    type: 'bearer',
    handler(request) {
      if (!tokens.accepts(request)) throw new Error('no such token')
      return 'gateway'
    },
    context: () => ({ resources, isStock })
  })
  const server = await restartable(t, express().post('/token', tokens.handle).use('/scim', routers))
  const optionsAt = (port) => ({
    url: `http://127.0.0.1:${port}/scim`,
    oauth: { tokenUrl: `${server.url}/token`, clientId: 'gateway', clientSecret: 'secret' }
  })
  return { ...server, tokens, optionsAt, options: optionsAt(server.port) }
}
