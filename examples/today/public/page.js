const FIELDS = `fragment Fields on Node {
  __typename
  id
  ... on Appointment { subject when }
  ... on Task { title state folder { id } }
  ... on Folder { name openCount }
}`
const LIST = '{ edges { node { ...Fields } } }'
const EVERYTHING = `{ folders ${LIST} tasks ${LIST} appointments ${LIST} } ${FIELDS}`
const CHANGES = `subscription { nodeChange { ...Fields } } ${FIELDS}`
const COMPLETE = 'mutation ($id: ID!, $isComplete: Boolean!) { completeTask(id: $id, isComplete: $isComplete) { id } }'
const MOVE = 'mutation ($id: ID!, $when: DateTime!) { moveAppointment(id: $id, when: $when) { id } }'

const $ = (selector, parent = document) => parent.querySelector(selector)

// One stream for the whole page: over HTTP/1.1, all of a browser's tabs share six connections.
// EventSource reconnects by itself, and the server then replays what was missed.
const source = new EventSource(
  `graphql/stream?${new URLSearchParams({ query: CHANGES, extensions: '{"acknowledge":true}' })}`
)
source.addEventListener('open', () => showStatus('Live'))
source.addEventListener('error', () =>
  showStatus(source.readyState === EventSource.CLOSED ? 'Offline' : 'Reconnecting'))

// One at a time, so that a change which arrives during a load is not overwritten by it.
let queue = Promise.resolve()
source.addEventListener('next', (event) => {
  queue = queue.then(() => receive(JSON.parse(event.data))).catch(showError)
})

async function receive ({ data, errors, extensions }) {
  // Loading only once the subscription is live leaves no gap. A restarted server has nothing to replay.
  if (extensions?.live || errors?.[0].extensions?.code === 'EVENTS_MISSED') {
    const lists = Object.values(await request(EVERYTHING))
    for (const { node } of lists.flatMap(({ edges }) => edges)) show(node)
    showError()
  } else if (errors) {
    showError(errors[0])
  } else {
    show(data.nodeChange)
  }
}

async function request (query, variables) {
  const response = await fetch('graphql', {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query, variables })
  })
  const { data, errors } = await response.json()
  if (errors) throw new Error(errors[0].message)
  return data
}

const views = {
  Folder ({ id, name, openCount }) {
    const section = element(id, '#folder', $('#folders'))
    $('.name', section).textContent = name
    $('small', section).textContent = openCount === 0 ? 'All done' : `${openCount} open`
  },

  Task ({ id, title, state, folder }) {
    const item = element(id, '#task', $('ul', document.getElementById(folder.id)))
    const box = $('input', item)
    $('.title', item).textContent = title
    box.checked = state === 'COMPLETE'
    box.onchange = () => request(COMPLETE, { id, isComplete: box.checked }).then(() => showError(), (error) => {
      box.checked = state === 'COMPLETE'
      showError(error)
    })
  },

  Appointment ({ id, subject, when }) {
    const item = element(id, '#appointment', $('#appointments'))
    const later = new Date(Date.parse(when) + 30 * 60_000)
    item.dataset.when = when
    $('time', item).textContent = new Date(when).toLocaleTimeString([], { timeStyle: 'short' })
    $('.subject', item).textContent = subject
    $('button', item).onclick = () => request(MOVE, { id, when: later }).then(() => showError(), showError)
    arrangeAppointments()
  }
}

function show (node) {
  views[node.__typename](node)
}

/** A node's element, made from its template the first time. */
function element (id, template, parent) {
  return (
    document.getElementById(id)
    ?? parent.appendChild(Object.assign($(template).content.firstElementChild.cloneNode(true), { id }))
  )
}

function arrangeAppointments () {
  const list = $('#appointments')
  const items = [...list.children].sort((a, b) => Date.parse(a.dataset.when) - Date.parse(b.dataset.when))
  const next = items.find((item) => Date.parse(item.dataset.when) > Date.now())
  for (const item of items) $('.next', item).hidden = item !== next
  // Moving an element takes its focus away, so only when the order has changed.
  if (items.some((item, index) => item !== list.children[index])) list.append(...items)
}

function showStatus (text) {
  Object.assign($('#status'), { textContent: text, className: text.toLowerCase() })
}

function showError (error) {
  $('#error').textContent = error?.message ?? ''
}

$('#date').textContent = new Date().toLocaleDateString([], { dateStyle: 'full' })
setInterval(arrangeAppointments, 10_000)
