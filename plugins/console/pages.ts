import { readdirSync, readFileSync } from 'node:fs'
import { extname, join } from 'node:path'
import type { FastifyInstance, FastifyReply, RouteShorthandOptions } from 'fastify'
import { withoutQuery } from '../../src/routes/readings.js'
import { builtFile } from '../../src/support/built-file.cjs'
import { factsOf, scopeOf } from '../switch/scope.js'

const FOLDER = builtFile('plugins/console/web')

const TYPES: Readonly<Record<string, string>> = {
  '.html': 'text/html',
  '.css': 'text/css',
  '.js': 'text/javascript',
  '.svg': 'image/svg+xml'
}

const HEADERS = {
  'content-security-policy': [
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types 'none'"
  ].join('; '),
  'cross-origin-opener-policy': 'same-origin',
  'cross-origin-resource-policy': 'same-origin',
  // Under no-referrer, a browser may send `Origin: null` to us as well.
  'referrer-policy': 'same-origin',
  'x-content-type-options': 'nosniff'
}

let files: ReadonlyMap<string, string> | undefined

/**
 * The console and the banner. They hold no data, and every address in them is relative, so they
 * work under any prefix.
 */
export async function pages(
  app: FastifyInstance,
  { route }: { route: RouteShorthandOptions }
): Promise<void> {
  const scope = scopeOf(app)

  // A router that ignores trailing slashes sends `/console/` here, and any other to the route
  // below.
  app.get('/console', route, async (request, reply) =>
    withoutQuery(request.url).endsWith('/')
      ? reply.redirect('../console')
      : send(reply, 'index.html')
  )

  app.get<{ Params: { file: string } }>(
    '/console/:file',
    route,
    async ({ params: { file } }, reply) => {
      if (file === '') return reply.redirect('../console')
      if (file !== 'index.html' && file !== 'banner.js' && webFiles().has(file)) {
        return send(reply, file)
      }
      return reply
        .code(404)
        .send({ statusCode: 404, error: 'Not Found', message: 'The console has no such file.' })
    }
  )

  // The script is told whether there is a cookie. Without one it need not call the service, and
  // with one it shows even where the service cannot be reached.
  app.get('/banner.js', route, async (request, reply) => {
    const hasCookie = scope.engine.impersonation.browser?.isIn(factsOf(request).headers) ?? false
    return send(
      reply,
      'banner.js',
      `((hasCookie) => {\n${webFiles().get('banner.js')}})(${hasCookie});\n`
    )
  })
}

function send(reply: FastifyReply, name: string, text = webFiles().get(name)): FastifyReply {
  return reply
    .headers(HEADERS)
    .type(`${TYPES[extname(name)]}; charset=utf-8`)
    .send(text)
}

/**
 * The console's files, read on first use. A request only ever picks from this map, so no part of it
 * reaches the file system.
 */
function webFiles(): ReadonlyMap<string, string> {
  files ??= new Map(
    readdirSync(FOLDER)
      .filter((name) => extname(name) in TYPES)
      .map((name) => [name, readFileSync(join(FOLDER, name), 'utf8')])
  )
  return files
}
