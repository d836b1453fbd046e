import type { MatrixOptions } from '../src/matrix/assert.js'
import type { MatrixReport } from '../src/matrix/run/results.js'
import type { MatrixFile } from '../src/matrix/file/schema.js'
import type { Injectable } from './inject-client.js'

export { fetchAs, type FetchAsOptions } from '../src/client/fetch-as.js'
export {
  createTestAuthority,
  type TestAuthority,
  type TestCertificate
} from '../src/testing/authority.js'
export { createTestIssuer, type TestIssuer } from '../src/testing/issuer.js'
export type { MatrixFile, MatrixOptions, MatrixReport }

/**
 * Runs an access matrix against a Fastify instance, with no network. `access` is a file's path, or
 * its content as an object. Unless every cell passes, it rejects with an error that has the
 * `report`.
 *
 * @example
 * await assertMatrix(app, 'access.yaml', { token: await issuer.token('ci') })
 */
export async function assertMatrix(
  app: Injectable,
  access: string | MatrixFile,
  options: MatrixOptions = {}
): Promise<MatrixReport> {
  const [{ assertAccess }, { uncoveredInRoutes }, { injectClient }, { listRoutes }] =
    await Promise.all([
      import('../src/matrix/assert.js'),
      import('../src/matrix/openapi/routes.js'),
      import('./inject-client.js'),
      import('./list-routes.js')
    ])
  // A service that cannot start should fail with its own error, not with a grid of inconclusive
  // cells.
  await app.ready()
  const findUncovered = uncoveredInRoutes(() => listRoutes(app))
  return assertAccess((settings) => injectClient(app, settings), access, options, findUncovered)
}
