// The set-ups of docs/live-queries.md, bundled as an application would, in Chromium.
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'
import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'
import { GraphQLError } from 'graphql'
import t from 'tap'
import { browserTest } from '../support/browser.js'
import { readPage, root } from '../support/markdown.js'
import { eventually } from '../support/server.js'

const docs = readPage('docs/live-queries.md')
const AsyncFunction = (async () => {}).constructor
const register = new AsyncFunction('app', 'graphql', 'db', docs.example('liveQueries: true'))

const QUERY = 'query Tasks @live { tasks { id title } }'
const VIEWS = ['EventSource', 'iterate', 'resuming', 'Apollo Client', 'urql', 'Relay']

// Each view is an element that shows the titles, or the error. `mount` and `unmount` start and stop React's views.
const application = `
  import { gql } from '@apollo/client'
  import { ApolloProvider, useQuery as useApolloQuery } from '@apollo/client/react'
  import { resuming } from 'fastify-graphql-deliver/client'
  import { createElement } from 'react'
  import { createRoot } from 'react-dom/client'
  import { Provider, useQuery as useUrqlQuery } from 'urql'

  const query = ${JSON.stringify(QUERY)}
  function textOf ({ data, error, errors }) {
    return error || errors || data?.tasks === null ? 'failed' : data?.tasks.map(({ title }) => title).join()
  }
  const element = (id) => document.body.appendChild(Object.assign(document.createElement('p'), { id }))
  function view (name) {
    const shown = element(name)
    return (result) => { shown.textContent = textOf(result) }
  }
  async function follow (results, show) {
    for await (const result of results) show(result)
  }

  const show = view('EventSource')
  ${['new EventSource', 'new ApolloClient', 'new Client', 'Relay.Network'].map(docs.example).join('\n')}
  follow(client.iterate({ query }), view('iterate'))
  follow(resuming(client).iterate({ query }), view('resuming'))

  const ApolloTasks = () => textOf(useApolloQuery(gql(query)))
  const UrqlTasks = () => textOf(useUrqlQuery({ query })[0])
  const roots = [
    ['Apollo Client', createElement(ApolloProvider, { client: apollo }, createElement(ApolloTasks))],
    ['urql', createElement(Provider, { value: urql }, createElement(UrqlTasks))]
  ].map(([name, tree]) => [createRoot(element(name)), tree])
  window.mount = () => roots.forEach(([root, tree]) => root.render(tree))
  window.unmount = () => roots.forEach(([root]) => root.render(null))
  mount()

  // The parts that Relay needs of what its compiler would write for the query.
  const scalar = (name) => ({ kind: 'ScalarField', name })
  const selections = [
    { kind: 'LinkedField', name: 'tasks', concreteType: 'Task', plural: true, selections: ['id', 'title'].map(scalar) }
  ]
  const operation = Relay.createOperationDescriptor({
    kind: 'Request',
    fragment: { kind: 'Fragment', name: 'Tasks', type: 'Query', argumentDefinitions: [], selections },
    operation: { kind: 'Operation', name: 'Tasks', argumentDefinitions: [], selections },
    params: { cacheID: 'Tasks', name: 'Tasks', operationKind: 'query', metadata: {}, text: query }
  }, {})
  const showRelay = view('Relay')
  relay.retain(operation)
  relay.subscribe(relay.lookup(operation.fragment), showRelay)
  relay.execute({ operation }).subscribe({})`

async function openPage (browser, origin, library) {
  const { outputFiles: [{ text }] } = await build({
    stdin: { contents: docs.example(`from '${library}'`) + application, resolveDir: fileURLToPath(root) },
    bundle: true,
    write: false,
    define: { global: 'globalThis' }
  })
  const page = await browser.newPage()
  await page.goto(origin)
  await page.addScriptTag({ content: text })
  return page
}

function createDatabase () {
  const tasks = [{ id: '1', title: 'Plan' }]
  return {
    isDown: false,
    listTasks () {
      if (this.isDown) throw new GraphQLError('The database is down')
      return structuredClone(tasks)
    },
    insertTask: (title) => tasks[tasks.push({ id: String(tasks.length + 1), title }) - 1],
    renameTask: (id, title) => Object.assign(tasks.find((task) => task.id === id), { title })
  }
}

async function serve (t, db, port = 0) {
  const app = Fastify({ forceCloseConnections: true })
  t.teardown(() => app.close())
  app.get('/', (_request, reply) => reply.type('text/html').send('<body>'))
  await register(app, graphql, db)
  await app.listen({ host: '127.0.0.1', port })
  return app
}

await browserTest(t, 'stock clients in Chromium', async (t, browser) => {
  const db = createDatabase()
  let app = await serve(t, db)
  const { port } = app.server.address()
  const libraries = ['graphql-ws', 'graphql-sse']
  const pages = await Promise.all(libraries.map((library) => openPage(browser, `http://127.0.0.1:${port}`, library)))
  const inEachPage = (code) => Promise.all(pages.map((page) => page.evaluate(code)))
  const mutate = (field) => app.graphql.resolve({ query: `mutation { ${field} { id } }` })

  async function allShow (t, text, names = VIEWS) {
    const read = () => inEachPage(`${JSON.stringify(names)}.map((id) => document.getElementById(id).textContent)`)
    // After a timeout, the assertions say which views are behind.
    await eventually(async () => (await read()).flat().every((shown) => shown === text)).catch(() => {})
    for (const [page, texts] of (await read()).entries()) {
      for (const [view, shown] of texts.entries()) t.equal(shown, text, `${names[view]}, beside ${libraries[page]}`)
    }
  }

  await t.test('show the first result', (t) => allShow(t, 'Plan'))

  await t.test('show a changed object', async (t) => {
    await mutate('rename(id: 1, title: "Draft")')
    await allShow(t, 'Draft')
  })

  await t.test('show an inserted object', async (t) => {
    await mutate('add(title: "Print")')
    await allShow(t, 'Draft,Print')
  })

  await t.test('are current again after the server restarts', async (t) => {
    await app.close()
    db.renameTask('1', 'Write')
    app = await serve(t.parent, db, port)
    await allShow(t, 'Write,Print')
  })

  await t.test('are still live after that', async (t) => {
    await mutate('rename(id: 2, title: "Post")')
    await allShow(t, 'Write,Post')
  })

  await t.test('useQuery stops with its component, and is live again when the cache has its data', async (t) => {
    await inEachPage('unmount()')
    await eventually(() => app.graphql.count() === pages.length * (VIEWS.length - 2))
    await inEachPage('mount()')
    await allShow(t, 'Write,Post', ['Apollo Client', 'urql'])
    await mutate('rename(id: 1, title: "Sign")')
    await allShow(t, 'Sign,Post', ['Apollo Client', 'urql'])
  })

  await t.test('show a failed run', async (t) => {
    db.isDown = true
    await app.graphql.invalidate({ type: 'Task' })
    await allShow(t, 'failed')
  })

  await t.test('drop the error when a run succeeds', async (t) => {
    db.isDown = false
    await mutate('rename(id: 1, title: "Seal")')
    await allShow(t, 'Seal,Post')
  })
})
