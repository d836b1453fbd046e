import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { createTestAuthority } from '../../testing/authority.js'
import { createTestIssuer } from '../../testing/issuer.js'

const TEMPLATES = new URL('../../../../config/demo/', import.meta.url)
const CALLERS = ['root', 'ci', 'dtanner', 'mary']
const TOKEN_SECONDS = 24 * 60 * 60

/**
 * Writes the demo's configuration, with a new CA, new certificates and new tokens, into a folder
 * that git ignores.
 */
export async function writeDemoFiles(folder: string): Promise<void> {
  mkdirSync(folder, { recursive: true, mode: 0o700 })
  const write = (name: string, content: string | Buffer): void =>
    writeFileSync(join(folder, name), content, { mode: 0o600 })
  write('.gitignore', '*\n')
  for (const name of ['gateway.yaml', 'users.yaml', 'access.yaml']) {
    write(name, readFileSync(new URL(name, TEMPLATES)))
  }

  const issuer = createTestIssuer({ issuer: 'https://demo-issuer.test', audience: 'orders-api' })
  const authority = await createTestAuthority()
  write('issuer.pem', issuer.jwt.publicKey)
  write('ca.pem', authority.ca)
  for (const name of ['server', ...CALLERS]) {
    const { cert, key } = await (name === 'server' ? authority.server() : authority.client(name))
    write(`${name}.pem`, cert)
    write(`${name}.key`, key)
  }
  const exp = Math.floor(Date.now() / 1000) + TOKEN_SECONDS
  for (const name of CALLERS) write(`${name}.token`, await issuer.token(name, { exp }))
}
