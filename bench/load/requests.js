import { queries, USER } from './queries.js'
import { isChunked, open, post, readChunks } from './wire.js'

const CONNECTIONS = 32

let sent = 0

/** Keeps a request in flight on each connection for a time, checks every answer, and counts them. */
export async function sendRequests ({ port, query, milliseconds }) {
  const { request, data, constant } = queries[query]
  function exchange () {
    const body = request(sent++)
    return { text: post(body, 'application/json', USER), answer: JSON.stringify({ data: data(body) }) }
  }
  const fixed = constant && exchange()
  const start = performance.now()
  let answered = 0

  await Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise((resolve, reject) => {
    let current
    let unread = ''
    const socket = open(port, (text) => {
      const body = bodyOf(unread += text)
      if (body === undefined) return
      if (!unread.startsWith('HTTP/1.1 200') || body.trimEnd() !== current.answer) {
        return socket.destroy(new Error(`Expected ${current.answer.slice(0, 200)}, got ${unread.slice(0, 600)}`))
      }
      answered++
      unread = ''
      if (performance.now() - start < milliseconds) return send()
      resolve()
      socket.destroy()
    })
    function send () {
      current = fixed || exchange()
      socket.write(current.text, 'latin1')
    }
    socket.on('error', reject).on('close', () => reject(new Error('The server closed a connection')))
    send()
  })))

  return { answered, seconds: (performance.now() - start) / 1000 }
}

/** The body of a response, once all of it is there. */
function bodyOf (text) {
  const start = text.indexOf('\r\n\r\n') + 4
  if (start === 3) return undefined
  const head = text.slice(0, start)
  if (isChunked(head)) {
    const { content, ended } = readChunks(text.slice(start))
    return ended ? content : undefined
  }
  return text.length - start < Number(/\r\ncontent-length: *(\d+)/i.exec(head)[1]) ? undefined : text.slice(start)
}
