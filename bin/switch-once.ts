#!/usr/bin/env node
import { createRequire } from 'node:module'
import { inspect } from 'node:util'
import { Command, CommanderError } from 'commander'
import { printable } from '../src/support/escape.js'
import { InputError, Refused } from '../src/config/input-error.js'
import { withoutSecrets } from '../src/config/secrets.js'
import { addAudit } from './audit.js'
import { addCanI } from './can-i.js'
import { addCheck } from './check.js'
import { addDatabase } from './database.js'
import { addDemo } from './demo.js'
import { addMatrix } from './matrix.js'
import { addServe } from './serve.js'
import { addUsers } from './users.js'
import { addWhoami } from './whoami.js'

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string }

// A secret may have been given to any flag by mistake, also as --flag=value.
const flagValues = process.argv.slice(2).map((word) => word.replace(/^--[\w-]+=/, ''))

const program = new Command('switch-once')
  .description(
    'Stateless, audited impersonation for HTTP APIs.\n' +
      'Exit 0: yes. 1: no, or an expectation failed. 2: could not tell, or bad input.'
  )
  .version(version)
  .enablePositionalOptions()
  // The value of a guessed --token=… must not reach a CI log.
  .configureOutput({
    outputError: (text, write) =>
      write(
        withoutSecrets(text.replace(/^(error: unknown option '[^=']*)=[^]*'/, "$1'"), flagValues)
      )
  })
  .exitOverride()

// Each command has a file in this folder that declares its flags. Its work is in src/commands, or
// in plugins/ if it needs Fastify, and is imported when it runs, so that none slows the others.
addDemo(program)
addServe(program)
addCheck(program)
addWhoami(program)
addCanI(program)
addUsers(program)
addMatrix(program)
addAudit(program)
addDatabase(program)

try {
  await program.parseAsync()
} catch (error) {
  if (error instanceof CommanderError) {
    process.exitCode = error.exitCode === 0 ? 0 : 2
  } else {
    const expected = error instanceof InputError || error instanceof Refused
    const text = withoutSecrets(expected ? error.message : inspect(error), flagValues)
    console.error(expected ? `switch-once: ${printable(text)}` : text)
    process.exitCode = error instanceof Refused ? 1 : 2
  }
}
