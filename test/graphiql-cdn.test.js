// The IDE where its packages are not installed. The test answers for the CDN, with the files in node_modules.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { pathToFileURL } from 'node:url'
import Fastify from 'fastify'
import t from 'tap'
import { browserTest } from './support/browser.js'

const root = join(import.meta.dirname, '..')
const readJson = (...path) => JSON.parse(readFileSync(join(root, ...path), 'utf8'))

/** Serves from a copy of the package that sees only its required dependencies, and stubs of the given versions. */
async function serveWithout (t, stubs = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'graphql-ide-'))
  t.teardown(() => rmSync(folder, { recursive: true }))
  for (const name of ['dist', 'package.json']) cpSync(join(root, name), join(folder, name), { recursive: true })
  for (const name of ['fastify', 'graphql', ...Object.keys(readJson('package.json').dependencies)]) {
    const link = join(folder, 'node_modules', name)
    mkdirSync(dirname(link), { recursive: true })
    symlinkSync(join(root, 'node_modules', name), link)
  }
  for (const [name, version] of Object.entries(stubs)) {
    mkdirSync(join(folder, 'node_modules', name))
    writeFileSync(join(folder, 'node_modules', name, 'package.json'), JSON.stringify({ name, version }))
  }

  const warnings = []
  const log = (_, message) => warnings.push(message)
  const app = Fastify({ forceCloseConnections: true })
  t.teardown(() => app.close())
  await app.register(import(pathToFileURL(join(folder, 'dist/index.js'))), {
    schema: 'type Query { hello: String }',
    query: { hello: 'world' },
    graphiql: true,
    logger: { warn: log, error: log }
  })
  return { app, warnings }
}

/** What the CDN has at a URL: a file of the package, if node_modules holds exactly the version that the URL names. */
function cdnFile (url) {
  const [, name, version, path] = /^https:\/\/cdn\.jsdelivr\.net\/npm\/([\w-]+)@([^/]+)\/(.+)$/.exec(url) ?? []
  if (name === undefined || readJson('node_modules', name, 'package.json').version !== version) return undefined
  return readFileSync(join(root, 'node_modules', name, path))
}

/** Opens the IDE. The file whose URL ends with `altered` gets a line break more. */
async function open (t, browser, origin, altered) {
  // A request that escaped the interception would end at the test's own server, which is no proxy.
  const context = await browser.newContext({ proxy: { server: origin, bypass: '127.0.0.1' } })
  t.teardown(() => context.close())
  const requests = []
  await context.route((url) => url.origin !== origin, (route) => {
    const url = route.request().url()
    requests.push(route.request())
    const file = cdnFile(url)
    if (file === undefined) return route.abort()
    return route.fulfill({
      body: altered && url.endsWith(altered) ? Buffer.concat([file, Buffer.from('\n')]) : file,
      contentType: `${url.endsWith('.css') ? 'text/css' : 'application/javascript'}; charset=utf-8`,
      headers: { 'access-control-allow-origin': '*' }
    })
  })
  const page = await context.newPage()
  page.setDefaultTimeout(90_000)
  const errors = []
  page.on('console', (message) => { if (message.type() === 'error') errors.push(message.text()) })
  page.on('pageerror', (error) => errors.push(error.message))
  await page.goto(`${origin}/graphiql`)
  return { page, requests, errors }
}

await browserTest(t, 'GraphiQL from the CDN, in Chromium', async (t, browser) => {
  const { app, warnings } = await serveWithout(t)
  const origin = await app.listen({ host: '127.0.0.1', port: 0 })

  await t.test('runs a query', async (t) => {
    const { page, requests, errors } = await open(t, browser, origin)
    if (!t.strictSame(errors, [], 'each file passes the policy and matches its hash')) return
    await page.locator('.graphiql-query-editor .CodeMirror').evaluate((node) => node.CodeMirror.setValue('{ hello }'))
    await page.getByRole('button', { name: 'Execute query' }).click()
    await t.resolves(page.locator('.result-window').getByText('"world"').waitFor())
    t.equal(requests.length, 4, 'it asks the CDN for four files')
    t.notOk(requests.some((request) => request.headers().referer), 'and does not tell it the address of the page')

    const other = 'https://cdn.jsdelivr.net/npm/react@18.3.1/umd/react.development.js'
    await t.rejects(page.addScriptTag({ url: other }), 'another script from the CDN is refused')
    t.equal(requests.length, 4, 'before it is fetched')
  })

  for (const file of ['style.css', 'react.production.min.js', 'react-dom.production.min.js', 'index.umd.js']) {
    await t.test(`refuses ${file} where it differs by a byte`, async (t) => {
      const { page, errors } = await open(t, browser, origin, file)
      t.ok(errors.some((text) => text.includes('integrity') && text.includes(file)))
      if (file.endsWith('.js')) t.match(await page.locator('#graphiql').textContent(), 'could not be loaded')
    })
  }

  t.match(
    warnings,
    { length: 1, 0: /graphiql is not installed.* npm install graphiql@4 react@18 react-dom@18$/ },
    'the log says once how to serve the files locally'
  )
})

await t.test('beside React 19 the page uses the CDN, and the log names the version', async (t) => {
  const { app, warnings } = await serveWithout(t, { graphiql: '4.1.2', react: '19.0.0', 'react-dom': '19.0.0' })
  t.match((await app.inject('/graphiql')).body, 'https://cdn.jsdelivr.net/npm/react@18.3.1/')
  t.match(warnings, [/needs react 18, but .* holds 19\.0\.0/])
})
