import Fastify from 'fastify'
import t from 'tap'
import graphql, { createService } from 'fastify-graphql-deliver'
import { readPage } from './support/markdown.js'

const UNKNOWN = 'unknownOption'
const schema = 'type Query { hello: String }'
const { prose } = readPage('docs/reference/options.md')
const rows = [...prose.matchAll(/^\| (.*?) \|.*$/gm)].map(([text, head]) => ({ text, head }))

/**
 * The names that `call` accepts in the object that it is given, or none if it does not check them. They are the keys of
 * the table of rules in which the code looks for an unknown name.
 */
async function namesAcceptedBy (call) {
  const { hasOwn } = Object
  let rules
  Object.hasOwn = (object, name) => {
    if (name === UNKNOWN) rules = object
    return hasOwn(object, name)
  }
  try {
    await call({ [UNKNOWN]: true })
  } catch (error) {
    if (error.code === 'FST_GQL_UNKNOWN_OPTION') return Object.keys(rules)
  } finally {
    Object.hasOwn = hasOwn
  }
  return []
}

async function register (options) {
  const app = Fastify()
  try {
    await app.register(graphql, { schema, logger: false, ...options })
  } finally {
    await app.close()
  }
}

const rowOf = (name) => rows.find(({ head }) => head.includes(`\`${name}\``))
const options = await namesAcceptedBy(register)

await t.test('the page lists every option of the plugin and the service', async (t) => {
  t.ok(options.includes('schema'), 'the options were found')
  const fastifys = /^Fastify's .* work as for any plugin/m.exec(prose)[0]
  t.strictSame(options.filter((name) => rowOf(name) === undefined && !fastifys.includes(`\`${name}\``)), [])
})

await t.test('the page lists every member of an option that is an object', async (t) => {
  const members = []
  for (const option of options) {
    const names = await namesAcceptedBy((value) => register({ [option]: value }))
    members.push(...names.map((name) => ({ option, name })))
  }
  t.ok(members.some(({ name }) => name === 'deep'), 'the members were found')
  const isListed = ({ option, name }) => rowOf(`${option}.${name}`) ?? rowOf(option)?.text.includes(`\`${name}\``)
  t.strictSame(members.filter((member) => !isListed(member)), [])
})

await t.test('the page lists every method of the service, with its options', async (t) => {
  const service = createService({ schema, liveQueries: true })
  const section = prose.slice(prose.indexOf('## The service\'s methods'))
  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(service)).filter((name) => name !== 'constructor')
  t.strictSame(methods.filter((name) => !new RegExp(`^\\| \\[?\`${name}[(\`]`, 'm').test(section)), [])

  for (const method of methods.filter((name) => typeof service[name] === 'function')) {
    const accepted = await namesAcceptedBy((given) => service[method](given))
    const listed = [...section.matchAll(`\`${method}\\(\\{ (.*?) \\}\\)\``)].flatMap(([, names]) => names.split(', '))
    t.strictSame(listed.sort(), accepted.sort(), method)
  }
})
