import {
  BadRequestException,
  Body,
  Controller,
  Delete,
  Get,
  HttpCode,
  Param,
  Post,
  Req,
  UnauthorizedException,
  UseGuards
} from '@nestjs/common'
import { LoginGuard, Role, RoleGuard, Tokens, type LoggedInRequest } from './login.js'
import { Store, type Account, type Note } from './store.js'

@Controller()
export class OpenController {
  constructor(
    private readonly tokens: Tokens,
    private readonly store: Store
  ) {}

  @Get('health')
  health(): { ok: boolean } {
    return { ok: true }
  }

  @Post('login')
  @HttpCode(200)
  async logIn(
    @Body('username') login: unknown,
    @Body('password') password: unknown
  ): Promise<{ token: string }> {
    if (typeof login !== 'string' || typeof password !== 'string') throw new BadRequestException()
    const account = await this.store.accounts.findOne({ login })
    if (account === null || !(await account.accepts(password))) throw new UnauthorizedException()
    return { token: await this.tokens.sign(account) }
  }
}

@Controller()
@UseGuards(LoginGuard, RoleGuard)
export class NotesController {
  constructor(private readonly store: Store) {}

  @Get('me')
  me(@Req() { user }: LoggedInRequest): Account {
    return user
  }

  @Get('notes')
  list(@Req() { user }: LoggedInRequest): Promise<Note[]> {
    return this.store.notes.findAll({ ownerId: user.id })
  }

  @Post('notes')
  @HttpCode(200)
  @Role('editor')
  add(@Req() { user }: LoggedInRequest, @Body('text') text: unknown): Promise<Note> {
    if (typeof text !== 'string') throw new BadRequestException()
    return this.store.notes.create({ ownerId: user.id, text })
  }

  @Delete('notes/:id')
  @HttpCode(204)
  @Role('admin')
  remove(@Param('id') id: string): Promise<void> {
    return this.store.notes.destroy(Number(id))
  }
}
