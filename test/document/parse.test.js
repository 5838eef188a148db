import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { createService, gql, parseFile, parseString } from 'fastify-graphql-deliver/core'
import { GraphQLError, print } from 'graphql'
import t from 'tap'

const TEXT = '# Café\n"""\n  Größe\n  😀\n"""\ntype Query {\n  a(b: String = "é"): Int\n}\n'
const utf16 = (text) => Buffer.from(text, 'utf16le')

await t.test('a file gives the same document however it was saved', async (t) => {
  const files = {
    clean: TEXT,
    marked: `\uFEFF${TEXT}`,
    windows: `\uFEFF${TEXT.replaceAll('\n', '\r\n')}`,
    classic: TEXT.replaceAll('\n', '\r'),
    little: utf16(`\uFEFF${TEXT.replaceAll('\n', '\r\n')}`),
    big: utf16(`\uFEFF${TEXT}`).swap16()
  }
  const folder = t.testdir(files)
  for (const name of Object.keys(files)) {
    t.equal(print(await parseFile(join(folder, name))), print(parseString(TEXT)), name)
  }
  t.equal(print(await parseFile(pathToFileURL(join(folder, 'clean')))), print(parseString(`\uFEFF${TEXT}`)))
})

await t.test('a file that can\'t be read says why, and where', async (t) => {
  const folder = t.testdir({ latin: Buffer.from(TEXT, 'latin1'), unmarked: utf16(TEXT), broken: '{\n  a(' })
  await t.rejects(parseFile(join(folder, 'latin')), {
    code: 'FST_GQL_INVALID_ENCODING',
    message: /latin is not valid UTF-8/
  })
  await t.rejects(parseFile(join(folder, 'unmarked')), { code: 'FST_GQL_INVALID_ENCODING', message: /UTF-16/ })
  await t.rejects(parseFile(join(folder, 'broken')), { message: /Syntax Error.*broken:2:5/ })
  await t.rejects(parseFile(join(folder, 'missing')), { code: 'ENOENT' })
  await t.rejects(parseFile(3), { code: 'FST_GQL_INVALID_OPTION' })
  t.throws(() => parseString('{'), GraphQLError)
  t.throws(() => parseString(Buffer.from('{ a }')), { code: 'FST_GQL_INVALID_OPTION' })
})

await t.test('gql takes fragments, each once, and gives one document for one text', async (t) => {
  const part = gql`fragment A on Query { a }`
  const outer = gql`fragment B on Query { ...A } ${part}`
  const make = () => gql`{ ...A ...B } ${part} ${outer}`
  t.equal(make(), make())
  t.same(await createService({ schema: gql`type Query { a: Int }`, query: { a: 1 } }).resolve({ query: make() }), {
    data: { a: 1 }
  })
  t.throws(() => gql`{ a(b: ${undefined}) }`, { code: 'FST_GQL_INVALID_OPTION' })
})

await t.test('findOperationDefinition finds what a request would run', async (t) => {
  const service = createService({ schema: 'type Query { a: Int }' })
  const two = 'query A { a } mutation B { unknown }'
  t.match(service.findOperationDefinition('{ a }'), { type: 'query', node: { kind: 'OperationDefinition' } })
  t.match(service.findOperationDefinition(parseString(two), 'B'), { type: 'mutation', node: { name: { value: 'B' } } })
  for (const args of [[two], [two, 'C'], ['{'], ['fragment F on Query { a }']]) {
    t.equal(service.findOperationDefinition(...args), undefined)
  }
})
