import { readFileSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import { folderWith, repository } from './files.js'

/** The fenced block that follows `<!-- example: name -->` in a page. */
export function example(page, name) {
  const text = readFileSync(join(repository, page), 'utf8')
  const block = new RegExp(`<!-- example: ${name} -->\\s*\`\`\`\\w*\\n([^]*?)\\n\`\`\``).exec(text)
  if (block === null) throw new Error(`${page} has no example called ${name}`)
  return `${block[1]}\n`
}

/**
 * A folder with these files, in which this package and its dependencies can be imported by name.
 */
export function projectWith(files) {
  const outer = folderWith({
    'project/package.json': '{"type":"module"}',
    'project/node_modules/.keep': '',
    ...Object.fromEntries(
      Object.entries(files).map(([name, content]) => [`project/${name}`, content])
    )
  })
  symlinkSync(join(repository, 'node_modules'), join(outer, 'node_modules'))
  symlinkSync(repository, join(outer, 'project/node_modules/fastify-switch-once'))
  return join(outer, 'project')
}
