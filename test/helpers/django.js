import { randomUUID } from 'node:crypto'
import { join } from 'node:path'
import { folderWith, repository } from './files.js'
import { send } from './http.js'
import { execute, start, systemProgram } from './processes.js'

// The system's packages are installed for this Python, which need not be the first on the path.
const PYTHON = '/usr/bin/python3'

export const { skip } = systemProgram('gunicorn')

/** django_site.py under gunicorn. It has two accounts: andré, and mary, who has `password`. */
export async function startDjango(t, flags = []) {
  const password = randomUUID()
  const env = {
    SITE_SECRET: password,
    SITE_DB: join(folderWith(), 'site.db'),
    PYTHONDONTWRITEBYTECODE: '1'
  }
  const options = { env, cwd: join(repository, 'test/helpers') }
  const { code, stderr } = await execute(PYTHON, ['django_site.py'], options)
  if (code !== 0) throw new Error(stderr)
  const args = ['-m', 'gunicorn', '--bind=127.0.0.1:0', '--graceful-timeout=3', ...flags]
  const server = start(t, PYTHON, [...args, 'django_site'], options)
  const [, upstream] = await server.said(/Listening at: (\S+) /)
  await send(upstream, '/echo')
  return { ...server, upstream, password }
}
