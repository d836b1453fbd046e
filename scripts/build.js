import { spawnSync } from 'node:child_process'
import { chmodSync, cpSync, existsSync } from 'node:fs'
import { createRequire } from 'node:module'

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
const web = 'plugins/console/web'

// The browser code is a project of its own: it has the DOM's types and none of Node's.
for (const project of ['.', web].filter((folder) => existsSync(`${folder}/tsconfig.json`))) {
  const { status } = spawnSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' })
  if (status !== 0) process.exit(status ?? 1)
}
if (existsSync(web))
  cpSync(web, `dist/${web}`, { recursive: true, filter: (file) => !/\.(ts|json)$/.test(file) })
chmodSync('dist/bin/switch-once.js', 0o755)
