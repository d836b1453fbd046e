import { createHash } from 'node:crypto'
import { cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { userInfo } from 'node:os'
import { join } from 'node:path'
import { folderWith } from './files.js'
import { freePort } from './http.js'
import { PASSWORD, SUFFIX, toLdif, unit } from './ldap.js'
import { untilListening } from './nginx.js'
import { execute, start, systemProgram } from './processes.js'

export const dirsrv = systemProgram('ns-slapd')

const DATA = '/usr/share/dirsrv/data'
const SAMPLE_ENTRIES = '/usr/lib/python3/dist-packages/lib389/configurations/config_002003000.py'

const SERVER_SETTINGS = [
  'nsslapd-listenhost: 127.0.0.1',
  'passwordLockout: on',
  'passwordMaxFailure: 2'
]
// The caches would otherwise take gigabytes, and seconds to set up.
const DATABASE_SETTINGS = [
  'nsslapd-cache-autosize: 0',
  'nsslapd-dbcachesize: 33554432',
  'nsslapd-import-cache-autosize: 0',
  'nsslapd-import-cachesize: 33554432'
]

/** One of the access rules that `dscreate` installs with its sample entries. */
function stockRule(name) {
  return new RegExp(`'(.*acl "${name}".*)'`).exec(readFileSync(SAMPLE_ENTRIES, 'utf8'))[1]
}

/** The stock configuration, filled in as `dscreate` does, which would take ten times as long. */
function configuration(folder, port) {
  const values = {
    schema_dir: join(folder, 'schema'),
    db_lib: 'bdb',
    ds_bename: 'userRoot',
    ds_passwd: `{SHA256}${createHash('sha256').update(PASSWORD).digest('base64')}`,
    ds_port: port,
    ds_suffix: SUFFIX,
    ds_user: userInfo().username,
    fqdn: 'localhost',
    ldapi: join(folder, 'socket'),
    ldapi_autobind: 'off',
    ldapi_enabled: 'off',
    rootdn: 'cn=Directory Manager',
    db_dir: join(folder, 'db'),
    db_home_dir: join(folder, 'db')
  }
  return ['template-dse.ldif', 'template-suffix-db.ldif']
    .map((name) =>
      readFileSync(join(DATA, name), 'utf8')
        .replace(/^#.*\n/gm, '')
        .trim()
    )
    .map((text) => `${text}\n\n`)
    .join('')
    .replace(/%(\w+)%/g, (_, name) => values[name] ?? folder)
    .replace(/^nsslapd-port:/m, `${SERVER_SETTINGS.join('\n')}\n$&`)
    .replace(/^nsslapd-backend-implement:/m, `${DATABASE_SETTINGS.join('\n')}\n$&`)
}

/** Runs a stock 389 Directory Server with these entries until the test ends. */
export async function startDirsrv(t, entries) {
  const port = await freePort()
  const frame = [
    {
      dn: SUFFIX,
      objectClass: 'domain',
      dc: 'example',
      aci: '(targetattr="objectClass")(targetfilter="(objectClass=domain)")(version 3.0; acl "top"; allow (read, search)(userdn="ldap:///anyone");)'
    },
    { ...unit('people'), aci: stockRule('Enable anyone user read') },
    { ...unit('groups'), aci: stockRule('Enable anyone group read') }
  ]
  const folder = folderWith({ 'data.ldif': toLdif([...frame, ...entries]) })
  mkdirSync(join(folder, 'db'))
  cpSync('/etc/dirsrv/schema', join(folder, 'schema'), { recursive: true })
  cpSync('/etc/dirsrv/config', folder, { recursive: true })
  // FreeIPA is this server with, among others, the Kerberos schema.
  cpSync(join(DATA, '60kerberos.ldif'), join(folder, 'schema/60kerberos.ldif'))
  writeFileSync(join(folder, 'dse.ldif'), configuration(folder, port))
  const load = ['ldif2db', '-D', folder, '-n', 'userRoot', '-i', join(folder, 'data.ldif')]
  const loaded = await execute(dirsrv.path, load)
  if (loaded.code !== 0) {
    throw new Error(loaded.stderr + readFileSync(join(folder, 'errors'), 'utf8'))
  }
  const running = start(t, dirsrv.path, ['-D', folder, '-i', join(folder, 'pid'), '-d', '0'])
  await untilListening(running, port)
  const url = `ldap://127.0.0.1:${port}`
  return { url, manager: { url, bind: { dn: 'cn=Directory Manager', password: PASSWORD } } }
}
