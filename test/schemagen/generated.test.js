import { cpSync, readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { relative } from 'node:path'
import { pathToFileURL } from 'node:url'
import { buildSchema } from 'graphql'
import t from 'tap'
import { plain } from '../execution/support.js'
import { eventually } from '../support/server.js'
import { Project, STRICT } from './project.js'

// Importing it would first scan all of its source for exports.
const ts = createRequire(import.meta.url)('typescript')

const app = new Project()
t.teardown(() => app.remove())
app.install()
cpSync(new URL('fixtures', import.meta.url), app.folder, { recursive: true })

const shop = 'shop --scalar DateTime=Date --model User=./db.js#UserRow'
const [notes] = await Promise.all([
  app.generate('awkward --out generated/awkward --scalar Date=Date'),
  app.generate('awkward --out generated/awkward-separate --separate-files --import-extension ts'),
  app.generate(`${shop} --out generated/shop`),
  app.generate('files.graphql --out generated/files'),
  app.generate('files.graphql --out generated/own-files --scalar Upload=string'),
  app.generate('numbered.graphql --out generated/numbered --model Size=number'),
  app.generate(`${shop} --out generated/bare --no-stubs --separate-files`)
])

// The compiler is slow, so one program holds every schema.
const { options } = ts.convertCompilerOptionsFromJson(
  {
    ...STRICT,
    typeRoots: ['node_modules/@types'],
    rewriteRelativeImportExtensions: true,
    declaration: true,
    rootDir: '.',
    outDir: 'dist'
  },
  app.folder
)
const sources = ['shop.ts', 'awkward.ts', 'files.ts', 'mistakes.ts']
const program = ts.createProgram(sources.map((name) => app.path(name)), options)
const errors = ts.getPreEmitDiagnostics(program).map(({ file, start, messageText }) => ({
  place: file && `${relative(app.folder, file.fileName)}:${file.getLineAndCharacterOfPosition(start).line + 1}`,
  message: ts.flattenDiagnosticMessageText(messageText, '\n')
}))
program.emit()

const mistakes = readFileSync(app.path('mistakes.ts'), 'utf8').split(/\r?\n/).flatMap((line, index) => {
  const [code, expected] = line.split(' // fails: ')
  return expected ? [{ place: `mistakes.ts:${index + 1}`, code: code.trim(), expected }] : []
})

const load = (name) => import(pathToFileURL(app.path('dist', name)))
const messages = (result) => result.errors?.map(({ message }) => message)

t.test('generated code, and code that fits the schema, compiles under the strictest settings', async (t) => {
  t.same(errors.filter((error) => !mistakes.some(({ place }) => place === error.place)), [])
})

t.test('code that does not fit the schema fails to compile', async (t) => {
  t.ok(mistakes.length > 0)
  for (const { place, code, expected } of mistakes) {
    t.match(errors.filter((error) => error.place === place).map(({ message }) => message).join('\n'), expected, code)
  }
})

t.test('descriptions and deprecations reach the editor, and nothing in them becomes a tag', async (t) => {
  const checker = program.getTypeChecker()
  const exported = (folder, name) => checker.tryGetMemberInModuleExports(
    name,
    checker.getSymbolAtLocation(program.getSourceFile(app.path('generated', folder, 'index.ts')))
  )
  const product = exported('shop', 'Product')
  t.equal(ts.displayPartsToString(product.getDocumentationComment(checker)), 'Something for sale.')
  t.match(product.members.get('cost').getJsDocTags(checker), [{ name: 'deprecated', text: [{ text: 'Use price.' }] }])
  t.same(exported('awkward', 'Query').getJsDocTags(checker), [])
})

t.test('a service runs on root types of any name', async (t) => {
  const { service, serve, reprice } = await load('shop.js')
  const server = await serve()
  t.teardown(() => server.close())
  const post = async (query) => (await server.inject({ method: 'POST', url: '/graphql', body: { query } })).json()

  t.same(await post(`{
    product(by: { name: "Tea" }) { id name size tags price(quantity: 3) cost }
    search { ... on Product { price } ... on User { id name joined } }
  }`), {
    data: {
      product: { id: '1', name: 'Tea', size: 'SMALL', tags: ['hot'], price: 6, cost: 1.5 },
      search: [{ price: 2 }, { id: '7', name: 'Ada', joined: 1970 }]
    }
  })

  const unfinished = await post('{ product(by: { id: 2 }) { price size } }')
  t.same(unfinished.data, { product: { price: 1, size: null } })
  t.same(messages(unfinished), ['Product.size is not implemented'], 'a stub\'s error is not masked')
  t.same(
    messages(await post('mutation { add(draft: { name: "Pot" }) { id } }')),
    ['Writes.add is not implemented'],
    'a missing root is its stub'
  )

  const prices = []
  await service.subscribe({ query: 'subscription { priced(id: 1) }', callback: ({ data }) => prices.push(data.priced) })
  await reprice(server)
  t.same(prices, [0, 3, 10], 'a missing subscription object refuses nobody')
})

t.test('a service keeps a query live', async (t) => {
  const { service, tea } = await load('shop.js')
  const names = []
  const key = await service.subscribe({
    query: 'query @live { product(by: { name: "Tea" }) { name } }',
    callback: ({ data }) => names.push(data.product.name)
  })
  t.teardown(() => service.unsubscribe({ key }))
  await eventually(() => names.length === 1)
  tea.name = 'Green tea'
  await service.invalidate({ type: 'Product', id: 1 })
  await eventually(() => names.length === 2)
  t.same(names, ['Tea', 'Green tea'])
})

t.test('a service takes an upload, and knows @stream', async (t) => {
  const { service } = await load('files.js')
  const variables = { file: new File(['Hello'], 'a.txt') }
  const saved = await service.resolve({ query: 'mutation ($file: Upload!) { save(file: $file) }', variables })
  t.same(plain(saved), { data: { save: 'a.txt: Hello' } })
  t.same(plain(await service.resolve({ query: '{ lines @stream }' })), { data: { lines: ['a', 'b'] } })
})

t.test('awkward names and descriptions survive', async (t) => {
  const { service, separateService, typeDefs } = await load('awkward.js')
  const written = buildSchema(Object.values(app.read('awkward')).join('\n')).getQueryType()
  const generated = buildSchema(typeDefs).getQueryType()
  t.equal(generated.description, written.description)
  t.equal(generated.getFields().constructor.description, written.getFields().constructor.description)
  t.match(notes, 'The name Resolvers is taken, so Resolvers_ is the resolver map.')

  const result = await service.resolve({
    query:
      '{ delete extended(pick: { valueOf: "a" }) constructor promise { then } '
      + 'object { constructor } record { toString } Item { A } }'
  })
  t.same(plain(result.data), {
    delete: true,
    extended: '{"valueOf":"a"}',
    constructor: null,
    promise: { then: null },
    object: { constructor: null },
    record: null,
    Item: null
  })
  t.same(
    messages(result),
    ['Query.constructor', 'Promise.then', 'Object.constructor', 'Query.Item'].map(
      (field) => `${field} is not implemented`
    )
  )

  const separate = await separateService.resolve({ query: '{ constructor delete }' })
  t.equal(separate.data.constructor, 'made')
  t.same(messages(separate), ['Query.delete is not implemented'])
})
