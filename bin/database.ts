import { Option, type Command } from 'commander'

interface Flags {
  readonly databaseUrl: string
}

export function addDatabase(program: Command): void {
  const database = program
    .command('database')
    .description('set up and fill the PostgreSQL directory')
  const url = new Option(
    '--database-url <url>',
    'postgres://USER@HOST/DATABASE; with a password in it, use the variable'
  )
    .env('SWITCH_ONCE_DATABASE_URL')
    .makeOptionMandatory()

  database
    .command('migrate')
    .description('create the switch_once schema, or upgrade it')
    .addOption(url)
    .action(async ({ databaseUrl }: Flags) => {
      const { migrateDatabase } = await import('../src/commands/database.js')
      console.log(await migrateDatabase(databaseUrl))
    })

  database
    .command('import')
    .description(
      "add a users file's users, and replace those of the same name; it enables and removes nobody"
    )
    .argument('<file>', 'a users file, in YAML or JSON')
    .addOption(url)
    .action(async (file: string, { databaseUrl }: Flags) => {
      const { importUsers } = await import('../src/commands/database.js')
      console.log(await importUsers(databaseUrl, file))
    })
}
