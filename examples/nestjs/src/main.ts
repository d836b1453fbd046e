// A NestJS service with a login guard and a role guard of its own.
import { Module } from '@nestjs/common'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter, type NestFastifyApplication } from '@nestjs/platform-fastify'
import type { FastifyInstance } from 'fastify'
import switchOnce, { type SwitchOnceOptions } from 'fastify-switch-once'
import { NotesController, OpenController } from './controllers.js'
import { Tokens } from './login.js'
import { Store } from './store.js'

interface Settings {
  withPlugin: boolean
  logger: { level: string }
  audit: SwitchOnceOptions['audit']
}

@Module({ controllers: [OpenController, NotesController], providers: [Tokens] })
class AppModule {}

export async function buildApp(
  store: Store,
  { withPlugin, logger, audit }: Settings
): Promise<FastifyInstance> {
  const adapter = new FastifyAdapter({ logger })
  const app = await NestFactory.create<NestFastifyApplication>(
    { module: AppModule, providers: [{ provide: Store, useValue: store }] },
    adapter,
    { logger: ['error', 'warn'] }
  )
  const fastify = adapter.getInstance<FastifyInstance>()

  if (withPlugin) {
    const tokens = app.get(Tokens)
    await fastify.register(switchOnce, {
      unswitched: 'pass',
      hook: 'onRequest',
      authenticate: { custom: (request) => tokens.loginOf(request) },
      directory: {
        async findUser(name) {
          const row = await store.accounts.findOne({ login: name.toLowerCase() })
          if (row === null) return null
          return { id: `${row.id}`, username: row.login, roles: row.roles, enabled: !row.blocked }
        }
      },
      toUser: (user) => store.accounts.findOne({ id: Number(user.id) }),
      impersonation: { role: 'support' },
      audit
    })
  }

  await app.init()
  return fastify
}
