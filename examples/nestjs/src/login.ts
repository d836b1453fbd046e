import { randomBytes } from 'node:crypto'
import { Injectable, UnauthorizedException } from '@nestjs/common'
import type { CanActivate, ExecutionContext } from '@nestjs/common'
import { Reflector } from '@nestjs/core'
import type { FastifyRequest } from 'fastify'
import { jwtVerify, SignJWT } from 'jose'
import { Store, type Account } from './store.js'

export type LoggedInRequest = FastifyRequest & { user: Account }

export const Role = Reflector.createDecorator<string>()

@Injectable()
export class Tokens {
  readonly #key = randomBytes(32)

  sign({ login }: Account): Promise<string> {
    return new SignJWT({ sub: login })
      .setProtectedHeader({ alg: 'HS256' })
      .setExpirationTime('1h')
      .sign(this.#key)
  }

  /** The name in the request's token. */
  async loginOf({ headers }: FastifyRequest): Promise<string | undefined> {
    const token = headers.authorization?.replace(/^Bearer /, '') ?? ''
    try {
      return (await jwtVerify(token, this.#key, { algorithms: ['HS256'] })).payload.sub
    } catch {
      throw new UnauthorizedException()
    }
  }
}

/** On a switched request this checks the caller's token, and its write to `user` is dropped. */
@Injectable()
export class LoginGuard implements CanActivate {
  constructor(
    private readonly tokens: Tokens,
    private readonly store: Store
  ) {}

  async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<LoggedInRequest>()
    const login = await this.tokens.loginOf(request)
    const account = await this.store.accounts.findOne({ login, blocked: false })
    if (account === null) throw new UnauthorizedException()
    request.user = account
    return true
  }
}

/** This reads `request.user`, so on a switched request it judges the target. */
@Injectable()
export class RoleGuard implements CanActivate {
  constructor(private readonly reflector: Reflector) {}

  canActivate(context: ExecutionContext): boolean {
    const role: string | undefined = this.reflector.get(Role, context.getHandler())
    const { user } = context.switchToHttp().getRequest<LoggedInRequest>()
    return role === undefined || user.hasRole(role)
  }
}
