// This file is CommonJS for the sake of `__dirname`. Jest rewrites the package as CommonJS, in
// which `import.meta` is a syntax error, so no file that an entry point loads may use that.
// eslint-disable-next-line @typescript-eslint/no-require-imports -- CommonJS has no other import.
import path = require('node:path')

/** The absolute path of a file or folder of the build, given its path inside dist/. */
export declare const builtFile: (name: string) => string

function resolveInBuild(name: string): string {
  return path.join(__dirname, '../..', name)
}

// TypeScript allows no named import from `export =`, so the export is declared and then assigned.
module.exports = { builtFile: resolveInBuild }
