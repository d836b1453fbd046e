/*
 * Writes the files that the `require` conditions in package.json name. Each one only passes on the
 * ES module beside it, so a process has one copy of the code, however the package is loaded.
 */
import { readFileSync, writeFileSync } from 'node:fs'
import { basename } from 'node:path'

// Every supported Node can require an ES module, but with `module: node16` TypeScript reports that
// it cannot (TS1479). Other settings report nothing, so @ts-expect-error would not do.
function reexport(names, specifier) {
  return `// @ts-ignore Node can require this ES module.\nexport ${names} from '${specifier}'\n`
}

// Tools that read the code without running it look for these two assignments.
function codeWithDefault(specifier) {
  return `const entry = require('${specifier}')
Object.assign(exports, entry)
exports.__esModule = true
exports.default = entry.default
`
}

export function writeCommonJsEntries() {
  const { exports } = JSON.parse(readFileSync('package.json', 'utf8'))
  for (const { require: commonJs, default: esModule } of Object.values(exports)) {
    if (commonJs === undefined) continue
    const specifier = `./${basename(esModule)}`
    if (/^export default /m.test(readFileSync(esModule, 'utf8'))) {
      writeFileSync(commonJs.default, codeWithDefault(specifier))
      writeFileSync(commonJs.types, reexport('*', specifier) + reexport('{ default }', specifier))
    } else {
      writeFileSync(commonJs.default, `module.exports = require('${specifier}')\n`)
      writeFileSync(commonJs.types, reexport('*', specifier))
    }
  }
}
