import { chmodSync } from 'node:fs'
import { join } from 'node:path'
import { createTestAuthority } from '../../dist/plugins/testing.js'
import { folderWith } from './files.js'
import { PASSWORD, SUFFIX, toLdif } from './ldap.js'
import { untilListening } from './nginx.js'
import { execute, start, systemProgram } from './processes.js'

export const samba = systemProgram('samba')
samba.skip ||= process.getuid() !== 0 && "Samba's fixed ports take root"

export const account = (name, parent, more) => ({
  dn: `cn=${name},${parent}`,
  objectClass: 'user',
  sAMAccountName: name,
  userAccountControl: '512',
  unicodePwd: Buffer.from(`"${PASSWORD}"`, 'utf16le'),
  ...more
})

async function run(program, args, options) {
  const { code, stdout, stderr } = await execute(program, args, options)
  if (code !== 0) throw new Error(`${program} failed:\n${stdout}${stderr}`)
}

/**
 * Runs an Active Directory domain controller with these entries until the test ends. Its ports are
 * fixed, so only one test file may call this.
 */
export async function startSamba(t, entries) {
  const authority = await createTestAuthority()
  const { cert, key } = await authority.server(['127.0.0.1'])
  const reader = account('reader', `cn=Users,${SUFFIX}`)
  const cwd = folderWith({
    'empty.conf': '',
    'server.pem': cert,
    'server.key': key,
    'data.ldif': toLdif([reader, ...entries]),
    'policy.ldif': `dn: ${SUFFIX}\nchangetype: modify\nreplace: lockoutThreshold\nlockoutThreshold: 2\n`
  })
  chmodSync(join(cwd, 'server.key'), 0o600)
  const settings = {
    interfaces: '127.0.0.1',
    'bind interfaces only': 'yes',
    'server services': 'ldap',
    // Extended attributes go in a file, since a container's file system may refuse them.
    'vfs objects': 'dfs_samba4 acl_xattr xattr_tdb',
    'xattr_tdb:file': join(cwd, 'xattr.tdb'),
    'pid directory': cwd,
    'ncalrpc dir': join(cwd, 'ncalrpc'),
    'log file': join(cwd, 'log'),
    'tls keyfile': join(cwd, 'server.key'),
    'tls certfile': join(cwd, 'server.pem'),
    'tls cafile': ''
  }
  const options = Object.entries(settings).map(([name, value]) => `--option=${name}=${value}`)
  await run('samba-tool', [
    ...['domain', 'provision', '-s', join(cwd, 'empty.conf'), `--targetdir=${cwd}`],
    ...['--server-role=dc', '--dns-backend=NONE', '--host-ip=127.0.0.1', '--host-name=dc'],
    ...['--realm=EXAMPLE.EDU', '--domain=EXAMPLE', ...options]
  ])
  const config = `--configfile=${join(cwd, 'etc/smb.conf')}`
  const database = [config, '-H', join(cwd, 'private/sam.ldb')]
  await run('ldbadd', [...database, 'data.ldif'], { cwd })
  await run('ldbmodify', [...database, 'policy.ldif'], { cwd })
  const running = start(t, samba.path, [config, ...options, '-M', 'single', '--foreground'])
  await untilListening(running, 636)
  return {
    url: 'ldaps://127.0.0.1',
    ca: authority.ca,
    bind: { dn: reader.dn, password: PASSWORD }
  }
}
