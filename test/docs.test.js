import { execFile } from 'node:child_process'
import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { promisify } from 'node:util'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import t from 'tap'
import { browserTest } from './support/browser.js'
import { readPage, root } from './support/markdown.js'
import { checkQuickStart, quickStart } from './support/quick-start.js'

const filesIn = (folder, ending) =>
  readdirSync(new URL(folder, root), { recursive: true })
    .filter((name) => name.endsWith(ending))
    .map((name) => folder + name.replaceAll('\\', '/'))
const pages = ['README.md', 'CONTRIBUTING.md', ...filesIn('docs/', '.md'), ...filesIn('examples/', '.md')].map(readPage)
const program = (code) => ['--input-type=module', '--eval', code]

await t.test('the quick start', (t) => checkQuickStart(t, root, program(quickStart)))

await browserTest(t, 'the README\'s live query', async (t, browser) => {
  const readme = readPage('README.md')
  const AsyncFunction = (async () => {}).constructor
  const invalidate = new AsyncFunction('app', 'id', readme.example('invalidate'))
  const task = { id: '1', title: 'Plan' }
  const app = Fastify({ forceCloseConnections: true })
  t.teardown(() => app.close())
  app.get('/', (_request, reply) => reply.type('text/html').send('<body>'))
  await app.register(graphql, {
    schema: 'type Query { tasks: [Task!]! } type Task { id: ID!  title: String! }',
    query: { tasks: [task] },
    liveQueries: true
  })

  const page = await browser.newPage()
  await page.goto(await app.listen({ host: '127.0.0.1', port: 0 }))
  await page.addScriptTag({
    content: `const shown = []; const show = (result) => shown.push(result)\n${readme.example('new EventSource')}`
  })
  const shown = async (index) => (await page.waitForFunction(`shown[${index}]`)).jsonValue()
  t.strictSame(await shown(0), { data: { tasks: [{ id: '1', title: 'Plan' }] } }, 'shows the first result')

  task.title = 'Print'
  await invalidate(app, task.id)
  t.strictSame(await shown(1), { data: { tasks: [{ id: '1', title: 'Print' }] } }, 'shows the change')
})

await t.test('an example prints what its comments say', async (t) => {
  const PRINTS = /^ *console\.log\(.*\) \/\/ (.*)$/gm
  const examples = pages.flatMap(({ path, blocks }) =>
    blocks.filter(({ code }) => code.match(PRINTS)).map((block) => ({ path, ...block })))
  t.ok(examples.length >= 10)
  for (const { path, line, code } of examples) {
    const { stdout } = await promisify(execFile)(process.execPath, program(code), {
      cwd: root,
      env: { ...process.env, JWT_SECRET: 'for this test' }
    })
    t.strictSame(stdout.trimEnd().split('\n'), [...code.matchAll(PRINTS)].map(([, text]) => text), `${path}:${line}`)
  }
})

await t.test('every link leads somewhere', async (t) => {
  const LINK = /(?<=\]\()(?!https:)[^)]+|(?<=<img src=")(?!https:)[^"]+/g
  const anchorsOf = ({ prose }) =>
    [...prose.matchAll(/^#+ (.*)$/gm)].map(
      ([, title]) =>
        `#${title
          .toLowerCase()
          .replace(/[^\w -]/g, '')
          .replaceAll(' ', '-')}`
    )
  for (const { path, prose } of pages) {
    const broken = (prose.match(LINK) ?? []).filter((link) => {
      const target = new URL(link, new URL(path, root))
      if (target.hash === '') return !existsSync(target)
      const page = pages.find((each) => new URL(each.path, root).pathname === target.pathname)
      return page === undefined || !anchorsOf(page).includes(target.hash)
    })
    t.strictSame(broken, [], path)
  }
})

await t.test('the list of error codes is that of the source', async (t) => {
  const source = filesIn('lib/', '.ts').map((path) => readFileSync(new URL(path, root), 'utf8')).join('\n')
  const codes = (text, pattern) => [...new Set([...text.matchAll(pattern)].map(([, code]) => code))].sort()
  t.strictSame(
    codes(readPage('docs/reference/errors.md').text, /^\| `([A-Z_]+)`/gm),
    codes(source, /(?:codedError\(|code: |\| )'((?!FST_ERR)[A-Z_]{9,})'/g)
  )
})
