// What an editor shows of the package: TypeScript's own view of the built declarations.
import { readFileSync } from 'node:fs'
import { relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import t from 'tap'
import ts from 'typescript'
import { root } from './support/markdown.js'

const pathOf = (file) => fileURLToPath(new URL(file, root))
const { exports } = JSON.parse(readFileSync(pathOf('package.json'), 'utf8'))
const entries = Object.entries(exports).filter(([, { types }]) => types !== undefined)

const program = ts.createProgram(entries.map(([, { types }]) => pathOf(types)), {
  module: ts.ModuleKind.NodeNext,
  target: ts.ScriptTarget.ES2023,
  lib: ['lib.es2023.d.ts'],
  types: [],
  strict: true
})
const checker = program.getTypeChecker()

const fileOf = (node) => relative(pathOf('.'), node.getSourceFile().fileName).replaceAll('\\', '/')
const isOurs = (node) => fileOf(node).startsWith('dist/')
const isHidden = (node) => ts.getCombinedModifierFlags(node) & ts.ModifierFlags.NonPublicAccessibilityModifier
  || (node.name !== undefined && (ts.isPrivateIdentifier(node.name) || ts.isComputedPropertyName(node.name)))
const textOf = (documented) => ts.displayPartsToString(documented.getDocumentationComment(checker))
const resolved = (symbol) => symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol

/**
 * The values that an entry exports, and every member that can be reached from its exports: through properties,
 * parameters, results and the arguments of generic types. Types of other packages are not entered.
 */
function publicSymbolsOf (file) {
  const found = new Set()
  const seen = new Set()

  function visit (type) {
    if (type === undefined || seen.has(type)) return
    seen.add(type)
    type.aliasTypeArguments?.forEach(visit)
    if (type.isUnionOrIntersection()) return type.types.forEach(visit)
    if (!(type.flags & ts.TypeFlags.Object)) return visit(checker.getBaseConstraintOfType(type))
    if (type.objectFlags & ts.ObjectFlags.Reference) checker.getTypeArguments(type).forEach(visit)

    for (const member of type.getProperties()) {
      const declarations = member.declarations ?? []
      if (!declarations.some(isOurs) || declarations.some(isHidden)) continue
      const memberType = checker.getTypeOfSymbol(member)
      // A member such as `service?: undefined` only forbids an option in one branch of a union.
      if (!(memberType.flags & ts.TypeFlags.Undefined)) found.add(member)
      visit(memberType)
    }
    for (const index of checker.getIndexInfosOfType(type)) visit(index.type)
    for (const signature of [...type.getCallSignatures(), ...type.getConstructSignatures()]) {
      if (signature.declaration === undefined || !isOurs(signature.declaration)) continue
      for (const parameter of signature.parameters) visit(checker.getTypeOfSymbol(parameter))
      visit(signature.getReturnType())
    }
  }

  const entry = checker.getSymbolAtLocation(program.getSourceFile(pathOf(file)))
  for (const symbol of checker.getExportsOfModule(entry).map(resolved)) {
    if (symbol.flags & ts.SymbolFlags.Value) {
      found.add(symbol)
      visit(checker.getTypeOfSymbol(symbol))
    }
    if (symbol.flags & ts.SymbolFlags.Type) visit(checker.getDeclaredTypeOfSymbol(symbol))
  }
  return [...found]
}

function describe ({ name, declarations: [node] }) {
  const owner = ts.findAncestor(node.parent, (ancestor) => ancestor.name !== undefined)
  return `${fileOf(node)}: ${owner === undefined ? '' : `${owner.name.getText()}.`}${name}`
}

for (const [entry, { types }] of entries) {
  await t.test(`everything public in "${entry}" has hover text`, async (t) => {
    const symbols = publicSymbolsOf(types)
    t.not(symbols.length, 0, 'the entry has exports')
    t.strictSame([...new Set(symbols.filter((symbol) => textOf(symbol) === '').map(describe))].sort(), [])
  })
}
