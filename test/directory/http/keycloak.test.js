import { randomUUID } from 'node:crypto'
import t from 'tap'
import { directoryIn, listAll, open, relayTo, unavailable } from '../../helpers/directories.js'
import { CLIENT, realmUser, startKeycloak } from '../../helpers/keycloak.js'
import { users } from '../../helpers/people.js'
import { conforms, people } from '../conformance.js'
import { survivesFaults } from '../faults.js'

const ann = {
  id: randomUUID(),
  username: 'ann',
  firstName: 'Ann',
  lastName: 'Lee',
  email: 'ann@example.edu',
  enabled: true,
  attributes: { phone: ['1', '2'], private: ['x'] },
  roles: ['default-roles-staff', 'billing:PAY'],
  groups: ['/staff/helpdesk']
}
const realm = {
  users: [ann, { id: randomUUID(), username: 'anna', enabled: true, roles: ['ADMIN'] }],
  clients: ['orders', 'billing'],
  groupRoles: { '/staff': ['STAFF'], '/staff/helpdesk': ['orders:READ'], '/other': ['OTHER'] },
  composites: { 'default-roles-staff': ['offline_access'], STAFF: ['orders:LIST'] }
}

t.test('conformance', async (t) => {
  const { options } = await startKeycloak(t, { users: people.map(realmUser) })
  const keycloak = { ...options, groupNames: 'name', attributes: ['department'] }
  await conforms(t, { keycloak })
})

t.test('faults', async (t) => {
  const server = await startKeycloak(t, { users: users.map(realmUser) })
  const relay = await relayTo(t, server.port)
  const keycloak = { ...CLIENT, url: `http://127.0.0.1:${relay.port}` }
  await survivesFaults(t, { keycloak }, server, relay)
})

t.test("the manual's example gives the roles of a login", async (t) => {
  const { url, options } = await startKeycloak(t, realm)
  const environment = { KEYCLOAK_URL: url, CLIENT_SECRET: CLIENT.clientSecret }
  const { findUser } = await open(
    t,
    directoryIn('docs/reference/api-directories.md', 'keycloak', environment)
  )
  t.strictSame(await findUser('Ann'), {
    id: ann.id,
    username: 'ann',
    displayName: 'Ann Lee',
    roles: ['default-roles-staff', 'STAFF', 'offline_access', 'READ', 'LIST', 'ESAPIS_IMPERSONATE'],
    groups: ['/staff/helpdesk'],
    attributes: { email: 'ann@example.edu' },
    enabled: true
  })
  t.equal(await findUser('an'), undefined)

  const keycloak = { ...options, realmRoles: false, clients: ['billing'], attributes: ['phone'] }
  const { roles, attributes } = await (await open(t, { keycloak })).findUser('ann')
  t.strictSame([roles, attributes], [['PAY'], { email: ann.email, phone: ['1', '2'] }])
})

t.test('groups are read to the end', async (t) => {
  const groups = Array.from({ length: 400 }, (_, index) => `/group${index}`)
  const { options } = await startKeycloak(t, { users: [{ ...ann, groups }] })
  t.strictSame((await (await open(t, { keycloak: options })).findUser('ann')).groups, groups)
})

t.test('aliases and searches do not read the whole realm', async (t) => {
  const { options, calls } = await startKeycloak(t, realm)
  const aliases = ['/id', '/displayName', '/attributes/email', '/attributes/phone']
  const directory = await open(t, { keycloak: options, aliases })
  for (const text of [ann.id, 'ann lee', 'ANN@example.edu']) {
    t.equal((await directory.lookUpTarget(text)).username, 'ann', text)
    t.strictSame(await listAll(directory, { q: text }), ['ann'])
  }
  t.match(directory.logged, { length: 1, 0: { problem: /does not read \/attributes\/phone/ } })
  const lists = calls.filter((url) => url.includes('/users?') && !url.endsWith('max=1'))
  t.strictSame(
    lists.filter((url) => !/[?&](username|email|search)=/.test(url)),
    []
  )
})

t.test('what Keycloak hides from the service account is a 503', async (t) => {
  for (const right of ['view-users', 'view-realm', 'view-clients']) {
    const { options, rights } = await startKeycloak(t, realm)
    let now = 0
    const keycloak = { ...options, clients: ['orders'] }
    const { lookUp, ready } = await open(t, { keycloak }, { now: () => now })
    t.ok(await lookUp('ann'))
    rights.add('query-users').delete(right)
    now = 5000
    await unavailable(t, () => lookUp('ann'), right)
    await unavailable(t, ready, right)
  }
})

t.test('a wrong setting makes nobody unknown', async (t) => {
  const { options } = await startKeycloak(t, { users: [{ ...ann, enabled: undefined }] })
  for (const [wrong, cause] of [
    [{ url: `${options.url}/auth` }, /token answered 404/],
    [{ realm: 'stuff' }, /token answered 404.*url and realm/],
    [{ realm: 'stuff', clientRealm: 'staff' }, /404. Check url and realm/],
    [{ clients: ['odrers'] }, /no client for clients\[0]/],
    [{ clientSecret: 'hunter2' }, /Check clientId and clientSecret$/],
    [{}, /does not say whether the user is enabled/]
  ]) {
    const { lookUp } = await open(t, { keycloak: { ...options, ...wrong } })
    await unavailable(t, () => lookUp('ann'), cause)
  }
  const keycloak = { ...options, url: `${options.url}/realms/staff` }
  await t.rejects(open(t, { keycloak }), /keycloak.url: must end before \/realms/)
})
