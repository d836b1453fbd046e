import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { Attribute, Change, Client } from 'ldapts'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { folderWith } from './files.js'
import { freePort } from './http.js'
import { untilListening } from './nginx.js'
import { execute, start, systemProgram } from './processes.js'

export const slapd = systemProgram('slapd')
slapd.skip ||= !existsSync('/usr/lib/ldap/back_mdb.la') && "slapd is not Debian's"

export const SUFFIX = 'dc=example,dc=edu'
export const PEOPLE = `ou=people,${SUFFIX}`
export const GROUPS = `ou=groups,${SUFFIX}`
export const bind = { dn: `cn=reader,${SUFFIX}`, password: 'made-up-for-this-test' }

const escapeDn = (value) =>
  [...Buffer.from(value)].map((byte) => `\\${byte.toString(16).padStart(2, '0')}`).join('')

export const person = (uid, more) => ({
  dn: `uid=${escapeDn(uid)},${PEOPLE}`,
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
export const unit = (ou, parent = SUFFIX) => ({
  dn: `ou=${ou},${parent}`,
  objectClass: 'organizationalUnit',
  ou
})

/** Users as a users file states them, in LDAP's terms. `mapped` reads them back. */
export const peopleFrom = (users) =>
  users.map(({ username, id, displayName = username, roles, groups, attributes, enabled }) =>
    person(username, {
      cn: displayName,
      employeeNumber: id,
      employeeType: roles,
      memberOf: groups?.map((name) => `cn=${name},${GROUPS}`),
      departmentNumber: attributes?.department,
      pwdAccountLockedTime: enabled === false ? '000001010000Z' : undefined
    })
  )
export const mapped = {
  map: {
    id: 'employeeNumber',
    roles: 'employeeType',
    attributes: { department: 'departmentNumber' }
  },
  groups: { base: GROUPS }
}

// Attributes of 389 DS and Active Directory, under the OID arc that is set aside for examples.
const SYNTAXES = {
  nsAccountLock: 15,
  sAMAccountName: 15,
  objectCategory: 15,
  userAccountControl: 27,
  objectGUID: 40
}
const FOREIGN = Object.entries(SYNTAXES).map(([name, syntax], index) => {
  const rules = {
    15: 'caseIgnoreMatch SUBSTR caseIgnoreSubstringsMatch',
    27: 'integerMatch',
    40: 'octetStringMatch'
  }[syntax]
  return `attributetype ( 2.999.1.${index} NAME '${name}' EQUALITY ${rules} SYNTAX 1.3.6.1.4.1.1466.115.121.1.${syntax} )`
})

const CONFIG = `${['core', 'cosine', 'nis', 'inetorgperson'].map((name) => `include /etc/ldap/schema/${name}.schema`).join('\n')}
${FOREIGN.join('\n')}
objectclass ( 2.999.2.1 NAME 'user' AUXILIARY )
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
`

const toLdif = (entries) =>
  entries
    .map((entry) =>
      Object.entries(entry)
        .flatMap(([name, values]) =>
          [values ?? []]
            .flat()
            .map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`)
        )
        .join('')
    )
    .join('\n')

/** Runs slapd with these entries until the test ends. Its certificate is for `hosts`. */
export async function startSlapd(t, entries, hosts = ['127.0.0.1']) {
  const authority = await createTestAuthority()
  const { cert, key } = await authority.server(hosts)
  const frame = [
    { dn: SUFFIX, objectClass: 'domain', dc: 'example' },
    { dn: bind.dn, objectClass: 'person', cn: 'reader', sn: 'x', userPassword: bind.password },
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
    async asAdmin(use) {
      const client = new Client({ url })
      await client.bind(`cn=admin,${SUFFIX}`, bind.password)
      await use(client).finally(() => client.unbind())
    },
    replace: (dn, type, values) =>
      server.asAdmin((client) =>
        client.modify(
          dn,
          new Change({ operation: 'replace', modification: new Attribute({ type, values }) })
        )
      )
  }
  await server.start()
  return server
}
