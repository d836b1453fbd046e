import { resolve } from 'node:path'
import type { Command } from 'commander'
import { wholeNumber } from './flag-values.js'

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('start a gateway and a sample API on loopback, with throwaway keys in ./.demo')
    .option(
      '--port <number>',
      "the gateway's port; 0 picks a free one",
      wholeNumber(0, 65_535),
      8443
    )
    .action(async ({ port }: { port: number }) => {
      const { startDemo } = await import('../plugins/demo/demo.js')
      const { tour } = await import('../src/commands/demo/tour.js')
      const demo = await startDemo(resolve('.demo'), port)
      for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void demo.close())
      console.log(tour(demo))
    })
}
