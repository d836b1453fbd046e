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
    // Each survivor costs a run of all that reach it, so these are only the quick, nearby tests.
    testFiles: [
      'test/decision/!(properties).test.js',
      'test/{identity,routes,policy/grants}/*.test.js',
      'test/policy/function-policy.test.js',
      'test/authentication/jwt/{claims,tokens}.test.js',
      'test/browser/impersonation.test.js',
      'test/plugins/{identity,refusals}.test.js'
    ]
  },
  // A time-out counts as a catch, so it must not be one that a slow test can reach.
  timeoutMS: 30_000,
  dryRunTimeoutMinutes: 15,
  concurrency: 2,
  // A later run tests only what has changed.
  incremental: true,
  incrementalFile: 'coverage/mutation/incremental.json',
  reporters: ['progress-append-only', 'clear-text', 'html'],
  clearTextReporter: { reportTests: false, logTests: false },
  htmlReporter: { fileName: 'coverage/mutation/index.html' }
}
