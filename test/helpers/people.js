import { createTestIssuer } from '../../dist/plugins/testing.js'

export const issuer = createTestIssuer()

export const users = [
  { username: 'root', roles: ['ESAPIS_IMPERSONATE', 'SWITCH_ONCE_ADMIN'] },
  { username: 'ci', roles: ['ESAPIS_IMPERSONATE'] },
  {
    username: 'dtanner',
    displayName: 'David Tanner',
    roles: ['ORDERS_READ'],
    groups: ['staff'],
    attributes: { office: { floor: 2 } }
  },
  { username: 'mary', displayName: 'Mary Kelly', groups: ['staff'] },
  { username: 'gone', roles: ['ESAPIS_IMPERSONATE', 'ORDERS_READ'], enabled: false }
]

/** The headers of a request by `caller`, switched to `target` if there is one. */
export async function as(caller, target, claims) {
  return {
    authorization: `Bearer ${await issuer.token(caller, claims)}`,
    ...(target === undefined ? {} : { 'x-switch-user-once': target })
  }
}
