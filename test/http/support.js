import { once } from 'node:events'
import { request as httpRequest } from 'node:http'
import { text as readAll } from 'node:stream/consumers'

/** Resolves to the response once its headers are in. Unlike `fetch`, it adds no header and encodes no URL. */
export async function begin (url, { body, method = body === undefined ? 'GET' : 'POST', headers } = {}) {
  const [, origin, path] = /^(http:\/\/[^/]+)(.*)$/s.exec(url)
  const [response] = await once(httpRequest(origin, { path, method, headers, agent: false }).end(body), 'response')
  return response
}

export async function send (url, options) {
  const response = await begin(url, options)
  const text = await readAll(response)
  const type = response.headers['content-type']
  return {
    status: response.statusCode,
    headers: response.headers,
    type,
    text,
    json: /json/.test(type) && text !== '' ? JSON.parse(text) : undefined
  }
}

/** A string or a buffer is sent as it is. */
export function post (url, body, headers) {
  return send(url, {
    body: typeof body === 'string' || Buffer.isBuffer(body) ? body : JSON.stringify(body),
    headers: { 'content-type': 'application/json', ...headers }
  })
}

export function get (url, params, headers) {
  const entries = Object.entries(params).map(([name, value]) => [
    name,
    typeof value === 'string' ? value : JSON.stringify(value)
  ])
  return send(`${url}?${new URLSearchParams(entries)}`, { headers })
}

export const refused = (status, message, code = 'BAD_REQUEST') => ({
  status,
  json: { errors: [{ message, extensions: { code } }] }
})

const utf16 = (text) => Buffer.from(`\uFEFF${text}`, 'utf16le')

/** The ways in which editors and shells save a text. */
export const SAVED = {
  'UTF-8': (text) => Buffer.from(text),
  'a byte-order mark': (text) => Buffer.from(`\uFEFF${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  'UTF-16LE': utf16,
  'UTF-16BE': (text) => utf16(text).swap16()
}
