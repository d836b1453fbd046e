// Compiles the source into dist/. With --watch, it does so again whenever a source file changes.
import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, existsSync, readdirSync, rmSync, watch } from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { writeCommonJsEntries } from './commonjs-entries.js'

const TSC = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const SOURCE_FOLDERS = ['src', 'plugins', 'bin']
// The browser code is a project of its own: it has the DOM's types and none of Node's.
const WEB = 'plugins/console/web'
// An editor saves a file in several steps.
const SETTLE_MS = 100

function hasSource(output) {
  if (output.endsWith('.tsbuildinfo')) return true
  if (!SOURCE_FOLDERS.includes(output.split(/[\\/]/)[0])) return false
  return existsSync(output.replace(/\.(?:d\.([cm]?)ts|([cm]?)js(?:\.map)?)$/, '.$1$2ts'))
}

/** tsc leaves behind what it made from a file that has since been moved or deleted. */
function removeStaleOutput() {
  if (!existsSync('dist')) return
  for (const output of readdirSync('dist', { recursive: true })) {
    if (!hasSource(output)) rmSync(join('dist', output), { recursive: true, force: true })
  }
}

function compile(project) {
  return spawnSync(process.execPath, [TSC, '-p', project], { stdio: 'inherit' }).status === 0
}

function build() {
  removeStaleOutput()
  if (!compile('.') || !compile(WEB)) return false
  cpSync(WEB, `dist/${WEB}`, { recursive: true, filter: (file) => !/\.(ts|json)$/.test(file) })
  writeCommonJsEntries()
  chmodSync('dist/bin/switch-once.js', 0o755)
  return true
}

function buildAndReport() {
  console.log(build() ? 'Built. Watching for changes.' : 'The build failed. Watching for changes.')
}

function watchSource() {
  let timer
  for (const folder of SOURCE_FOLDERS) {
    watch(folder, { recursive: true }, () => {
      clearTimeout(timer)
      timer = setTimeout(buildAndReport, SETTLE_MS)
    })
  }
  buildAndReport()
}

if (process.argv.includes('--watch')) watchSource()
else if (!build()) process.exitCode = 1
