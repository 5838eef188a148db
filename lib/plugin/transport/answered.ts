import { ServerResponse } from 'node:http'
import type { FastifyReply } from 'fastify'

const originalSend = Symbol('originalSend')
const sendCalled = Symbol('sendCalled')

type Watched = FastifyReply & { [originalSend]?: FastifyReply['send'], [sendCalled]?: boolean }

function send (this: Watched, payload?: unknown): FastifyReply {
  this[sendCalled] = true
  return this[originalSend]!(payload)
}

/**
 * Call this before the application gets the reply. While an async `onSend` hook holds an answer, `reply.sent` is still
 * false, and a second answer would run the operation all the same, or be an unhandled rejection before Fastify 5.11.
 */
export function watchForAnswer (reply: Watched): void {
  if (reply[originalSend] !== undefined) return
  reply[originalSend] = reply.send
  reply.send = send
}

export function isAnswered (reply: Watched): boolean {
  return reply[sendCalled] === true || reply.sent
}

/** Stands in for a reply that has been sent. It takes a status and an answer, and sends neither. */
export function unansweredStandIn (reply: FastifyReply): FastifyReply {
  const standIn: Watched = Object.create(reply, {
    raw: { value: new ServerResponse(reply.request.raw) },
    sent: { get: () => standIn[sendCalled] }
  })
  return Object.assign(standIn, { send, [originalSend]: () => standIn, [sendCalled]: false })
}
