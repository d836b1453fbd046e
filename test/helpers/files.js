import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  writeFileSync
} from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const repository = fileURLToPath(new URL('../..', import.meta.url))

const root = mkdtempSync(join(tmpdir(), 'switch-once-'))
// Some servers drop to a user of their own, who must be able to reach their files.
chmodSync(root, 0o755)
process.on('exit', () => rmSync(root, { recursive: true, force: true }))

/** A new folder that holds these files, removed when the test process ends. */
export function folderWith(files = {}) {
  const folder = mkdtempSync(join(root, 'test-'))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), content)
  }
  return folder
}

export function fileWith(name, content) {
  return join(folderWith({ [name]: content }), name)
}

export function readAudit(file) {
  return existsSync(file)
    ? readFileSync(file, 'utf8')
        .split('\n')
        .slice(0, -1)
        .map((line) => JSON.parse(line))
    : []
}
