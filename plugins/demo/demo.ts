import { randomBytes } from 'node:crypto'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { join } from 'node:path'
import type { FastifyInstance } from 'fastify'
import { InputError } from '../../src/config/input-error.js'
import { readYamlFile } from '../../src/config/yaml-file.js'
import { writeDemoFiles } from '../../src/commands/demo/files.js'
import type { DemoAddresses } from '../../src/commands/demo/tour.js'
import { messageOf } from '../../src/support/errors.js'
import { GatewaySchema } from '../../src/gateway/schema.js'
import { buildGateway } from '../gateway/gateway.js'
import { buildOrdersApi } from './orders-api.js'

const HOST = '127.0.0.1'

interface Demo extends DemoAddresses {
  close(this: void): Promise<void>
}

/**
 * Starts the sample API and two replicas of the gateway: HTTPS on `port`, and HTTP for browsers on
 * any free port.
 */
export async function startDemo(
  folder: string,
  port: number,
  api = buildOrdersApi()
): Promise<Demo> {
  // The port is checked first, because new keys would break the commands of a demo that is already
  // running there.
  await assertFree(port)
  await writeDemoFiles(folder).catch((error: unknown) => {
    throw new InputError(`${messageOf(error)}. Start the demo in another folder`)
  })
  const servers: FastifyInstance[] = []
  const listen = (server: FastifyInstance, port: number): Promise<string> => {
    servers.push(server)
    return server.listen({ host: HOST, port })
  }
  const close = async (): Promise<void> => {
    for (const server of servers.toReversed()) {
      const closed = server.close()
      server.server.closeAllConnections()
      await closed
    }
  }
  try {
    const variables = {
      DEMO_UPSTREAM: await listen(api, 0),
      DEMO_COOKIE_SECRET: randomBytes(32).toString('hex')
    }
    const options = readYamlFile(join(folder, 'gateway.yaml'), GatewaySchema, variables).value
    const url = await listen(await buildGateway(options), port)
    const { jwt, jwtCookie } = options.authenticate
    const browserOptions = { ...options, listen: {}, authenticate: { jwt, jwtCookie } }
    const browserUrl = await listen(await buildGateway(browserOptions), 0)
    return { folder, url, browserUrl, close }
  } catch (error) {
    await close()
    throw error
  }
}

async function assertFree(port: number): Promise<void> {
  try {
    const probe = createServer().listen(port, HOST)
    await once(probe, 'listening')
    await once(probe.close(), 'close')
  } catch (error) {
    throw new InputError(
      `${messageOf(error)}. Pick another port with --port (npm start -- --port 9443)`
    )
  }
}
