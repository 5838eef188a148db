/* global graphqlWs */

// All that the page shows. The server sends the whole result again whenever it is out of date.
const LISTS = `query Lists @live {
  appointments { edges { node { id subject when } } }
  nextAppointment { id }
  folders { edges { node { id name openCount } } }
  tasks { edges { node { id title state folder { id } } } }
}`
// A notice tells of one event, which a live query might merge with the next. So notices come from a subscription.
const CHANGES = `subscription Changes {
  nodeChange { __typename ... on Task { title state } ... on Appointment { subject when } }
}`
const COMPLETE = 'mutation ($id: ID!, $isComplete: Boolean!) { completeTask(id: $id, isComplete: $isComplete) { id } }'
const MOVE = 'mutation ($id: ID!, $when: DateTime!) { moveAppointment(id: $id, when: $when) { id } }'

const $ = (selector, parent = document) => parent.querySelector(selector)
const nodesOf = ({ edges }) => edges.map(({ node }) => node)
const timeOf = (when) => new Date(when).toLocaleTimeString([], { timeStyle: 'short' })

// A WebSocket, because over HTTP/1.1 all of a browser's tabs share six connections, and each stream would hold one.
const client = graphqlWs.createClient({
  url: new URL('graphql', location.href).href.replace('http', 'ws'),
  retryAttempts: Infinity,
  shouldRetry: () => true,
  retryWait: () => new Promise((resolve) => setTimeout(resolve, 500 + Math.random() * 1000)),
  on: { connected: () => showStatus('Live'), closed: () => showStatus('Reconnecting') }
})

async function follow (query, show) {
  for await (const { data, errors } of client.iterate({ query })) {
    showError(errors?.[0])
    if (data) show(data)
  }
}

async function request (query, variables) {
  const response = await fetch('graphql', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query, variables })
  })
  const { errors } = await response.json()
  if (errors) throw new Error(errors[0].message)
}

function showLists ({ appointments, nextAppointment, folders, tasks }) {
  setChildren($('#appointments'), nodesOf(appointments).map((each) => appointmentView(each, nextAppointment)))
  setChildren($('#folders'), nodesOf(folders).map((folder) => folderView(folder, nodesOf(tasks))))
}

function appointmentView ({ id, subject, when }, next) {
  const item = element(id, '#appointment')
  const later = new Date(Date.parse(when) + 30 * 60_000)
  $('time', item).textContent = timeOf(when)
  $('.subject', item).textContent = subject
  $('.next', item).hidden = id !== next?.id
  $('button', item).onclick = () => request(MOVE, { id, when: later }).catch(showError)
  return item
}

function folderView ({ id, name, openCount }, tasks) {
  const section = element(id, '#folder')
  $('.name', section).textContent = name
  $('small', section).textContent = openCount === 0 ? 'All done' : `${openCount} open`
  setChildren($('ul', section), tasks.filter(({ folder }) => folder.id === id).map(taskView))
  return section
}

function taskView ({ id, title, state }) {
  const item = element(id, '#task')
  const box = $('input', item)
  $('.title', item).textContent = title
  box.checked = state === 'COMPLETE'
  box.onchange = () => request(COMPLETE, { id, isComplete: box.checked }).catch((error) => {
    box.checked = state === 'COMPLETE'
    showError(error)
  })
  return item
}

/** A node's element, made from its template the first time. */
function element (id, template) {
  return document.getElementById(id) ?? Object.assign($(template).content.firstElementChild.cloneNode(true), { id })
}

/** Moving an element takes its focus away, so this does nothing unless the list has changed. */
function setChildren (parent, items) {
  const { children } = parent
  if (items.length !== children.length || items.some((item, index) => item !== children[index])) {
    parent.replaceChildren(...items)
  }
}

let noticeTimer
function showNotice ({ nodeChange: { __typename, title, state, subject, when } }) {
  if (__typename === 'Folder') return
  $('#notice').textContent = __typename === 'Task'
    ? `${state === 'COMPLETE' ? 'Completed' : 'Opened again'}: ${title}`
    : `Moved to ${timeOf(when)}: ${subject}`
  clearTimeout(noticeTimer)
  noticeTimer = setTimeout(() => $('#notice').replaceChildren(), 5000)
}

function showStatus (text) {
  Object.assign($('#status'), { textContent: text, className: text.toLowerCase() })
}

function showError (error) {
  $('#error').textContent = error?.message ?? ''
}

$('#date').textContent = new Date().toLocaleDateString([], { dateStyle: 'full' })
// graphql-ws rejects with a list of errors if the server refuses an operation.
for (const [query, show] of [[CHANGES, showNotice], [LISTS, showLists]]) {
  follow(query, show).catch((error) => showError(error[0] ?? error))
}
