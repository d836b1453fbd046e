// The service is in src/. Node cannot run its decorators, so it is compiled first.
import { execFileSync } from 'node:child_process'
import { createRequire } from 'node:module'

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
execFileSync(process.execPath, [tsc], { cwd: new URL('.', import.meta.url), stdio: 'inherit' })

export const { buildApp } = await import('./dist/main.js')
