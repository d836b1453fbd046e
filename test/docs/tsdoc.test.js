import { join } from 'node:path'
import t from 'tap'
import ts from 'typescript'
import { repository } from '../helpers/files.js'

// Editors read the built declarations. tsc leaves a schema's comments out of them where another
// file's inferred type repeats the schema, so that file has to refer to it with `typeof`.
const ENTRIES = ['index', 'endpoints/index', 'testing']

const files = ENTRIES.map((name) => join(repository, `dist/plugins/${name}.d.ts`))
const program = ts.createProgram(files, { strict: true, module: ts.ModuleKind.NodeNext })
const checker = program.getTypeChecker()

const isOurs = (symbol) =>
  symbol.declarations?.some((node) => !node.getSourceFile().fileName.includes('/node_modules/'))

/** The symbol's path, if it has no comment, and those of all its properties that have none. */
function undocumented(symbol, path, seen) {
  const own = symbol.getDocumentationComment(checker).length === 0 ? [path] : []
  const isType = symbol.flags & (ts.SymbolFlags.Interface | ts.SymbolFlags.TypeAlias)
  const type = isType ? checker.getDeclaredTypeOfSymbol(symbol) : checker.getTypeOfSymbol(symbol)
  return [...own, ...undocumentedIn(type, path, seen)]
}

function undocumentedIn(type, path, seen) {
  if (seen.has(type)) return []
  seen.add(type)
  const item = type.getNumberIndexType()
  const parts = type.isUnion() ? type.types : [item].filter(Boolean)
  if (parts.length > 0) return parts.flatMap((part) => undocumentedIn(part, path, seen))
  return type
    .getProperties()
    .filter(isOurs)
    .flatMap((property) => undocumented(property, `${path}.${property.name}`, seen))
}

t.test('every public export and option has TSDoc in the declarations', async (t) => {
  const exported = files.flatMap((file) =>
    checker.getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(file)))
  )
  t.ok(exported.some(({ name }) => name === 'SwitchOnceOptions'))
  const seen = new Set()
  const missing = exported.flatMap((symbol) => {
    const isAlias = symbol.flags & ts.SymbolFlags.Alias
    return undocumented(isAlias ? checker.getAliasedSymbol(symbol) : symbol, symbol.name, seen)
  })
  t.strictSame(missing, [])
})
