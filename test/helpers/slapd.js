import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { folderWith } from './files.js'
import { freePort } from './http.js'
import { GROUPS, PASSWORD, PEOPLE, replacing, SUFFIX, toLdif, unit, withClient } from './ldap.js'
import { untilListening } from './nginx.js'
import { execute, start, systemProgram } from './processes.js'

export const slapd = systemProgram('slapd')
slapd.skip ||= !existsSync('/usr/lib/ldap/back_mdb.la') && "slapd is not Debian's"

export const bind = { dn: `cn=reader,${SUFFIX}`, password: PASSWORD }

const escapeDn = (value) =>
  [...Buffer.from(value)].map((byte) => `\\${byte.toString(16).padStart(2, '0')}`).join('')

export const person = (uid, more, parent = PEOPLE) => ({
  dn: `uid=${escapeDn(uid)},${parent}`,
  objectClass: ['inetOrgPerson', 'extensibleObject'],
  uid,
  cn: uid,
  sn: 'x',
  ...more
})
export const group = (cn, member, more) => ({
  dn: `cn=${escapeDn(cn)},${GROUPS}`,
  objectClass: ['groupOfNames', 'extensibleObject'],
  cn,
  member,
  ...more
})

/** Users as a users file states them, in LDAP's terms. `mapped` reads them back. */
export const peopleFrom = (users, parent) =>
  users.map(({ username, id, displayName = username, roles, groups, attributes, enabled }) =>
    person(
      username,
      {
        cn: displayName,
        employeeNumber: id,
        employeeType: roles,
        memberOf: groups?.map((name) => `cn=${name},${GROUPS}`),
        departmentNumber: attributes?.department,
        pwdAccountLockedTime: enabled === false ? '000001010000Z' : undefined
      },
      parent
    )
  )
export const mapped = {
  map: {
    id: 'employeeNumber',
    roles: 'employeeType',
    attributes: { department: 'departmentNumber' }
  },
  groups: { base: GROUPS }
}

const CONFIG = `${['core', 'cosine', 'nis', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
attributeoptions range=
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload memberof
moduleload ppolicy
TLSCertificateFile server.pem
TLSCertificateKeyFile server.key
database mdb
suffix "${SUFFIX}"
rootdn "cn=admin,${SUFFIX}"
rootpw ${bind.password}
directory .
maxsize 1073741824
dbnosync
index objectClass,uid,member eq
limits dn.exact="${bind.dn}" size.soft=500 size.hard=500 size.prtotal=unlimited
access to attrs=userPassword by anonymous auth
access to attrs=pwdAccountLockedTime by users read
access to * by * read
overlay ppolicy
ppolicy_default "cn=policy,${SUFFIX}"
`

/** A password policy that locks an account after two wrong passwords. */
export const policy = (cn, more) => ({
  dn: `cn=${cn},${SUFFIX}`,
  objectClass: ['device', 'pwdPolicy'],
  cn,
  pwdAttribute: '2.5.4.35',
  pwdLockout: 'TRUE',
  pwdMaxFailure: '2',
  ...more
})

/** Runs slapd with these entries until the test ends. */
export async function startSlapd(t, entries) {
  const authority = await createTestAuthority()
  const { cert, key } = await authority.server(['127.0.0.1'])
  const lenient = policy('lenient', { pwdLockout: 'FALSE' })
  const frame = [
    { dn: SUFFIX, objectClass: 'domain', dc: 'example' },
    {
      dn: bind.dn,
      objectClass: 'person',
      cn: 'reader',
      sn: 'x',
      userPassword: bind.password,
      pwdPolicySubentry: lenient.dn
    },
    lenient,
    policy('policy', { pwdLockoutDuration: '600' }),
    unit('people'),
    unit('groups')
  ]
  const cwd = folderWith({
    'slapd.conf': CONFIG,
    'server.pem': cert,
    'server.key': key,
    'data.ldif': toLdif([...frame, ...entries])
  })
  const config = ['-f', join(cwd, 'slapd.conf')]
  const loaded = await execute(slapd.path, ['-T', 'add', '-q', ...config, '-l', 'data.ldif'], {
    cwd
  })
  if (loaded.code !== 0) throw new Error(loaded.stderr)
  const port = await freePort()
  const url = `ldap://127.0.0.1:${port}`
  const secureUrl = `ldaps://127.0.0.1:${await freePort()}`
  let running
  const server = {
    port,
    url,
    secureUrl,
    ca: authority.ca,
    options: { url, bind, base: PEOPLE },
    async start() {
      running = start(t, slapd.path, ['-d', 'none', ...config, '-h', `${url} ${secureUrl}`], {
        cwd
      })
      await untilListening(running, port)
    },
    async stop() {
      running.child.kill('SIGKILL')
      await running.exited
    },
    asAdmin: (use) => withClient({ url, bind: { ...bind, dn: `cn=admin,${SUFFIX}` } }, use),
    replace: (dn, type, values) =>
      server.asAdmin((client) => client.modify(dn, replacing(type, values)))
  }
  await server.start()
  return server
}
