import t from 'tap'
import { buildService } from '../helpers/apps.js'
import { open, relayTo, unavailable } from '../helpers/directories.js'
import { freePort } from '../helpers/http.js'

const ldap = (options) => ({
  ldap: { url: 'ldaps://ldap.example.test', base: 'dc=example', ...options }
})

t.test('bad options stop start-up and name the key', async (t) => {
  for (const [directory, message] of [
    [{}, /^directory: needs one of file, users, findUser, ldap, postgres/],
    [{ users: [], findUser() {} }, /^directory.findUser: cannot go with users.*layers/],
    [{ users: [], layers: [{ users: [] }] }, /^directory.users: cannot go beside layers/],
    [{ layers: [{ users: [] }, {}] }, /^directory.layers\[1\]: needs one of/],
    [
      { users: [{ username: 'a' }, { username: 'A' }] },
      /^directory.users\[1\].username: is the name of users\[0\]/
    ],
    [{ users: [{ username: 'a', enabled: 0 }] }, /enabled: expected true or false/],
    [{ users: [{ username: 'a', enabled: null }] }, /enabled: expected true or false/],
    [
      { users: [{ username: 'a', enabled: undefined }] },
      /^directory.users\[0\].enabled: has no value/
    ],
    [{ users: [], cache: { ttl: 301 } }, /^directory.cache.ttl: /],
    [ldap({ url: 'ldap://ldap.example.test' }), /^directory.ldap.url: .*loopback only/],
    [ldap({ url: 'ldaps://ldap.example.test/dc=example' }), /^directory.ldap.url: expected ldaps:/],
    [ldap({ url: 'ldap://127.0.0.1', ca: 'ca.pem' }), /ca: has no effect/],
    [ldap({ startTls: true }), /startTls: is for an ldap: URL/],
    [ldap({ bind: { dn: 'cn=a', password: '' } }), /bind.password: expected text/],
    [ldap({ base: 'example.edu' }), /base: expected a DN/],
    [ldap({ filter: '(uid={{username}})' }), /filter: takes no placeholder/],
    [ldap({ filter: '(&(a=b)' }), /filter: expected an LDAP filter/],
    [ldap({ map: { username: 'uid=*' } }), /map.username: expected an attribute name/],
    [ldap({ disabled: 'ad' }), /disabled: expected openldap/],
    [ldap({ groups: { base: 'ou=groups', filter: '(a=b)' } }), /groups.filter: has no effect/],
    [
      ldap({ groups: { base: 'ou=groups', from: 'search', member: 'memberUid', nested: true } }),
      /nested: cannot go with memberUid/
    ],
    [
      { postgres: { url: 'mysql://a:hush@db' } },
      /^directory.postgres.url: expected postgres:(?!.*hush)/
    ],
    [
      { postgres: { url: 'postgres://a:hush@db.example.test/b' } },
      /url: needs \?sslmode=verify-full/
    ],
    [
      { postgres: { url: 'postgres:///b?host=db.example.test' } },
      /url: needs \?sslmode=verify-full/
    ],
    [
      { postgres: { url: 'postgres://localhost/b?sslrootcert=/no/such.pem' } },
      /url: .*no such file/
    ],
    [
      { postgres: { url: 'postgres://localhost/b', aliasQuery: 'SELECT $1' } },
      /aliasQuery: needs query/
    ],
    [
      { postgres: { url: 'postgres://localhost/b', query: 'SELECT', aliasQuery: 'SELECT' } },
      /aliasQuery: must compare with \$1/
    ],
    [{ users: [], aliases: ['/email'] }, /aliases\[0\]: expected \/id/],
    [{ users: [], aliases: ['/attributes/emails/0'] }, /aliases\[0\]: expected \/id/],
    [
      { postgres: { url: 'postgres://localhost/b', query: 'SELECT WHERE a = $1' } },
      /query: takes no parameter/
    ]
  ]) {
    await t.rejects(
      buildService(t, { directory }),
      { code: 'SWITCH_ONCE_BAD_CONFIG', message },
      String(message)
    )
  }
})

t.test('opening contacts no server, and a server that is not there is a 503', async (t) => {
  const relay = await relayTo(t, await freePort())
  const address = `127.0.0.1:${relay.port}`
  const sources = [
    ldap({ url: `ldap://${address}` }),
    { postgres: { url: `postgres://a@${address}/b` } }
  ]
  const directories = await Promise.all(sources.map((source) => open(t, source)))
  t.equal(relay.accepted, 0)
  for (const { lookUp, ready, listUsers } of directories) {
    for (const ask of [() => lookUp('a'), ready, listUsers]) await unavailable(t, ask, /./)
  }
})

t.test('doing without TLS takes saying so', async (t) => {
  await t.resolves(open(t, ldap({ url: 'ldap://ldap.example.test', allowInsecurePlaintext: true })))
  await t.resolves(open(t, { postgres: { url: 'postgres://db.example.test/b?sslmode=disable' } }))
})
