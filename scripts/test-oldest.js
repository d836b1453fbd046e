/*
 * Tests the build against the oldest version that each dependency's range allows, in a scratch
 * copy. Arguments name the test files or folders to run in place of the usual ones.
 *
 * These ranges start later than the code needs, to leave out known security holes:
 * - @fastify/jwt 10.2.0 is the first to ask for fast-jwt 6.2.4 (CVE-2026-44351).
 * - @fastify/proxy-addr 5.1.3 corrects which addresses an IPv6 subnet matches.
 * - find-my-way 9.7.0 does not crash on a method with a name such as `constructor`.
 * - yaml 2.8.3 survives deep nesting, and js-yaml 5.4.1 follows several security releases.
 * - undici 7.29.1 follows several security releases of its HTTP client.
 * Fastify's range is all of version 5, since a plugin has to share the copy that its host chose.
 * ldapts 8.2.0 is the first that lets its caller make the connection.
 */
import { spawnSync } from 'node:child_process'
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

// The lockfile keeps the test tools as they are, so that only the dependencies differ.
const COPIED = [
  '.taprc',
  'README.md',
  'config',
  'dist',
  'docs',
  'package-lock.json',
  'scripts',
  'test'
]

// Between them, these use every dependency.
const USUAL_TESTS = [
  'test/authentication',
  'test/bin',
  'test/client',
  'test/config',
  'test/directory',
  'test/matrix',
  'test/plugins',
  'test/integration/ldap.test.js',
  'test/integration/postgresql.test.js'
]

// The oldest Fastify has no handlerTimeout.
const LEFT_OUT = ['--invert', '--grep=handlerTimeout']

function oldestVersionIn(range) {
  const [, version] = /^\^(\d+\.\d+\.\d+)(?: \|\| |$)/.exec(range) ?? []
  if (version === undefined) throw new Error(`The range ${range} does not start with ^x.y.z.`)
  return version
}

/** These packages register their types in one copy of asn1-schema, so they go back together. */
function asn1Overrides(version) {
  const { packages } = JSON.parse(readFileSync('package-lock.json', 'utf8'))
  const names = Object.keys(packages).flatMap((path) => path.match(/@peculiar\/asn1-[^/]+$/) ?? [])
  return Object.fromEntries(names.map((name) => [name, version]))
}

function run(cwd, command, ...args) {
  return spawnSync(command, args, { cwd, stdio: 'inherit' }).status === 0
}

function testIn(folder, tests) {
  const manifest = JSON.parse(readFileSync('package.json', 'utf8'))
  const dependencies = Object.fromEntries(
    Object.entries(manifest.dependencies).map(([name, range]) => [name, oldestVersionIn(range)])
  )
  for (const name of COPIED) {
    cpSync(name, join(folder, name), { recursive: true })
  }
  const overrides = asn1Overrides(dependencies['@peculiar/asn1-schema'])
  writeFileSync(
    join(folder, 'package.json'),
    JSON.stringify({ ...manifest, dependencies, overrides })
  )
  console.log('Testing with', dependencies)
  return (
    run(folder, 'npm', 'install', '--ignore-scripts', '--prefer-offline', '--no-audit') &&
    run(folder, 'npx', 'tap', ...LEFT_OUT, ...tests)
  )
}

const named = process.argv.slice(2)
const folder = mkdtempSync(join(tmpdir(), 'switch-once-oldest-'))
try {
  if (!testIn(folder, named.length > 0 ? named : USUAL_TESTS)) process.exitCode = 1
} finally {
  rmSync(folder, { recursive: true, force: true })
}
