import { createClient } from 'graphql-sse'
import t from 'tap'
import { browserTest } from '../support/browser.js'
import { compile, node, start } from './support.js'

const PLANNER = 'examples/today/dist/server.js'
const CHAT = 'examples/chat/server.js'

await compile('examples/today')

t.test('the planner', async (t) => {
  const { address, port, printed, post, subscribe } = await start(t, PLANNER)

  t.test('prints requests that work', async (t) => {
    const requests = [...printed.matchAll(/curl (?:-N )?(\S+) -H '(.+): (.+)' \\\n +-d '(.+)'/g)]
    t.equal(requests.length, 2)
    const [query, stream] = await Promise.all(
      requests.map(([, url, name, value, body]) => fetch(url, { method: 'POST', headers: { [name]: value }, body }))
    )
    t.same((await query.json()).data.tasks.edges[0].node, {
      id: 'task-1',
      title: 'Write the release notes',
      state: 'OPEN'
    })
    t.match(stream.headers.get('content-type'), 'text/event-stream')
    await stream.body.cancel()
  })

  t.test('serves GraphiQL', async (t) => {
    const response = await fetch(`${address}/graphiql`)
    t.equal(response.status, 200)
    t.match(await response.text(), '<title>GraphiQL')
  })

  t.test('says what to do when its port is taken', async (t) => {
    await t.rejects(node([PLANNER], { HOST: '', PORT: port }), {
      code: 1,
      stderr: new RegExp(`port ${port}. Set PORT`)
    })
  })

  t.test('pages through a connection', async (t) => {
    const page = async (after) => (await post(`query ($after: String) {
      tasks(first: 3, after: $after, state: OPEN) {
        edges { node { id } } pageInfo { hasNextPage hasPreviousPage endCursor }
      }
    }`, { after })).data.tasks
    const first = await page()
    const second = await page(first.pageInfo.endCursor)
    t.same(
      [first, second].map(({ edges }) => edges.map(({ node }) => node.id)),
      [['task-1', 'task-3', 'task-4'], ['task-5']]
    )
    t.has(first.pageInfo, { hasNextPage: true, hasPreviousPage: false })
    t.has(second.pageInfo, { hasNextPage: false, hasPreviousPage: true })
  })

  t.test('resolves a union, an interface and a directive', async (t) => {
    t.same(await post(`{
      search(text: "REVIEW") {
        ... on Appointment { subject @truncate(length: 7) } ... on Task { isComplete folder { name } }
      }
      node(id: "folder-2") { ... on Folder { openCount } }
    }`), {
      data: {
        search: [{ subject: 'Design…' }, { isComplete: true, folder: { name: 'Work' } }],
        node: { openCount: 2 }
      }
    })
  })

  t.test('names the cause of a bad request', async (t) => {
    for (const [query, message] of [
      ['mutation { completeTask(id: "folder-1") { id } }', 'There is no task with the id "folder-1".'],
      ['mutation { moveAppointment(id: "appointment-1", when: "tomorrow") { id } }', 'DateTime expects'],
      ['mutation { moveAppointment(id: "appointment-1", when: "2100-02-30T09:00Z") { id } }', 'DateTime expects'],
      ['{ tasks(after: "x") { edges { cursor } } }', '"x" is not a cursor']
    ]) t.match((await post(query)).errors[0].message, message)
  })

  t.test('tells a node\'s subscribers of that node alone', async (t) => {
    const next = await subscribe('subscription { nodeChange(id: "task-4") { id ... on Task { state } } }')
    await post('mutation { a: completeTask(id: "task-1") { id } b: completeTask(id: "task-4") { id } }')
    t.same(await next(), { nodeChange: { id: 'task-4', state: 'COMPLETE' } })
  })

  t.test('shows a live query a task that has moved into its list', async (t) => {
    const client = createClient({ url: `${address}/graphql/stream`, retryAttempts: 0 })
    t.teardown(() => client.dispose())
    const results = client.iterate({ query: 'query @live { tasks(state: COMPLETE) { edges { node { id } } } }' })
    const nextIds = async () => (await results.next()).value.data.tasks.edges.map(({ node }) => node.id)
    const before = await nextIds()
    await post('mutation { completeTask(id: "task-5") { id } }')
    t.same(await nextIds(), [...before, 'task-5'])
  })

  t.test('tells of the next appointment at once, and when it changes', async (t) => {
    const next = await subscribe('subscription { nextAppointmentChange { subject } }')
    t.same(await next(), { nextAppointmentChange: { subject: 'Design review' } })
    const move = (id) => post(`mutation { moveAppointment(id: "${id}", when: "2100-01-01T10:00+01:00") { when } }`)
    t.same((await move('appointment-3')).data, { moveAppointment: { when: '2100-01-01T09:00:00.000Z' } })
    await move('appointment-1')
    t.same(await next(), { nextAppointmentChange: { subject: 'Dentist' } })
  })
})

t.test('the chat keeps a message in its room', async (t) => {
  const { post, subscribe } = await start(t, CHAT)
  const next = await subscribe('subscription { posted(room: "a") { author text } }')
  t.same(await post('{ a: listeners(room: "a") b: listeners(room: "b") }'), { data: { a: 1, b: 0 } })
  for (const room of ['b', 'a']) {
    await post(`mutation { post(room: "${room}", author: "Guest", text: "in ${room}") { text } }`)
  }
  t.same(await next(), { posted: { author: 'Guest', text: 'in a' } })
})

t.test('the Nest application sends a filtered message with its author, and refuses a guest', async (t) => {
  await compile('examples/nestjs')
  const { address, post, subscribe } = await start(t, 'examples/nestjs/dist/main.js')
  const ann = { 'x-user': 'ann' }
  const next = await subscribe('subscription { posted(room: "a", containing: "tea") { text author { name } } }', ann)
  for (const [room, text] of [['b', 'tea'], ['a', 'coffee'], ['a', 'green tea']]) {
    await post(`mutation { post(room: "${room}", text: "${text}") { text } }`, {}, ann)
  }
  t.same(await next(), { posted: { text: 'green tea', author: { name: 'ANN' } } })
  const asGuest = await fetch(`${address}/graphql?query={messages(room:1){text}}`)
  t.match(await asGuest.json(), { errors: [{ message: 'Sign in first.', extensions: { code: 'UNAUTHENTICATED' } }] })
})

browserTest(t, 'in Chromium', async (t, browser) => {
  async function twoTabs (t, url) {
    const context = await browser.newContext()
    const errors = []
    context.on('weberror', (error) => errors.push(error.error().message))
    t.teardown(() => context.close())
    const tabs = [await context.newPage(), await context.newPage()]
    for (const tab of tabs) await tab.goto(url)
    return [...tabs, errors]
  }

  await t.test('a change in one tab of the planner shows in the other, and a restart is followed', async (t) => {
    const server = await start(t, PLANNER)
    const [one, other, errors] = await twoTabs(t, server.address)
    const task = other.getByLabel('Water the plants')
    t.equal(await task.isChecked(), false)

    await one.getByLabel('Water the plants').check()
    await other.locator('#folder-2').getByText('1 open').waitFor()
    t.equal(await task.isChecked(), true)
    await t.resolves(other.getByText('Completed: Water the plants').waitFor(), 'the event shows as a notice')

    await server.post('mutation { moveAppointment(id: "appointment-1", when: "2100-01-01T09:00Z") { id } }')
    await other.locator('#appointment-2').getByText('Next').waitFor()
    t.same(await other.locator('.subject').allTextContents(), ['Dentist', 'Choir practice', 'Design review'])

    t.same(await server.stop(), [0, null], 'it shuts down cleanly with streams open')
    t.equal(await other.locator('#status:not(.live)').textContent(), 'Reconnecting')
    await start(t, PLANNER, server.port)
    await other.locator('#folder-2').getByText('2 open').waitFor()
    t.equal(await task.isChecked(), false)
    t.same(errors, [])
  })

  await t.test('a chat message reaches the other tab as text', async (t) => {
    const { address } = await start(t, CHAT)
    const [one, other, errors] = await twoTabs(t, `${address}/?room=tea`)
    await other.getByText('#tea').waitFor()
    await one.getByLabel('Message').fill('<b>Hello</b>')
    await one.getByRole('button').click()
    t.equal(await other.locator('[role=log] p').textContent(), 'Guest: <b>Hello</b>')
    t.same(errors, [])
  })
})
