// Mutation testing of the code that decides a request: `npm run mutate`.
import decisionFiles from './scripts/decision-files.js'

export default {
  testRunner: 'tap',
  plugins: ['@stryker-mutator/tap-runner'],
  // Stryker changes the TypeScript, and builds it once with every mutant behind a switch.
  mutate: decisionFiles().map((file) => file.replace(/^dist\/(.*)\.js$/, '$1.ts')),
  buildCommand: 'npm run -s build',
  // Its changes break the types, so it puts `@ts-nocheck` on the files that it has changed.
  disableTypeChecks: '{src,plugins}/**/*.ts',
  ignorePatterns: ['/dist', '/.tap', '/.demo', '/coverage'],
  tap: {
    testFiles: [
      'test/{decision,policy,identity,routes,authentication,browser}/**/*.test.js',
      'test/plugins/{identity,refusals,response-headers,users}.test.js'
    ]
  },
  // A time-out counts as a catch, so it must not be one that a slow test can reach.
  timeoutMS: 30_000,
  dryRunTimeoutMinutes: 15,
  concurrency: 2,
  // An interrupted run goes on from where it stopped.
  incremental: true,
  incrementalFile: 'coverage/mutation/incremental.json',
  reporters: ['progress-append-only', 'clear-text', 'html'],
  clearTextReporter: { reportTests: false, logTests: false },
  htmlReporter: { fileName: 'coverage/mutation/index.html' }
}
