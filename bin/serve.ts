import type { Command } from 'commander'

export function addServe(program: Command): void {
  program
    .command('serve')
    .description('run the gateway. SIGHUP reloads it, and SIGTERM drains it')
    .requiredOption('--config <file>', 'its configuration, in YAML or JSON')
    .action(async ({ config }: { config: string }) => {
      const { serve } = await import('../plugins/gateway/process/primary.js')
      await serve(config)
      // Everything is closed at this point, but a log that nobody reads, or a call that has hung,
      // would keep the process alive.
      setTimeout(() => process.exit(), 1000).unref()
    })
}
