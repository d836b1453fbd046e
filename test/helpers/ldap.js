import { Attribute, Change, Client } from 'ldapts'
import { listAll } from './directories.js'

export const SUFFIX = 'dc=example,dc=edu'
export const PEOPLE = `ou=people,${SUFFIX}`
export const GROUPS = `ou=groups,${SUFFIX}`
export const PASSWORD = 'Made-up-for-this-test-1'

export const unit = (ou, parent = SUFFIX) => ({
  dn: `ou=${ou},${parent}`,
  objectClass: 'organizationalUnit',
  ou
})

export const toLdif = (entries) =>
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

/** Runs `use` on a connection that is bound with these options of a directory. */
export async function withClient({ url, ca, bind }, use) {
  const client = new Client({ url, tlsOptions: ca && { ca } })
  try {
    await client.bind(bind.dn, bind.password)
    return await use(client)
  } finally {
    await client.unbind()
  }
}

export const replacing = (type, values) =>
  new Change({ operation: 'replace', modification: new Attribute({ type, values }) })

/** Whether the server itself lets this account in. */
export const binds = (options, dn, password = PASSWORD) =>
  withClient({ ...options, bind: { dn, password } }, () => true).catch((error) => {
    if (typeof error.code !== 'number') throw error
    return false
  })

/** Locks an account out as a stranger could, under a policy that allows two wrong passwords. */
export async function lockOut(t, options, dn) {
  t.ok(await binds(options, dn), 'the password works at first')
  for (let attempt = 0; attempt < 3; attempt++) await binds(options, dn, 'wrong')
  t.notOk(await binds(options, dn), 'the server has locked the account out')
}

/** Asserts that look-ups and the listings by status agree on who is disabled. */
export async function disables(t, directory, expected, message) {
  const { users } = await directory.listUsers({ status: 'any' })
  const namesOf = (enabled) =>
    users.filter((user) => user.enabled === enabled).map((user) => user.username)
  t.strictSame(namesOf(false).sort(), [...expected].sort(), message)
  t.strictSame((await listAll(directory, { status: 'disabled' })).sort(), [...expected].sort())
  t.strictSame((await listAll(directory, { status: 'enabled' })).sort(), namesOf(true).sort())
}
