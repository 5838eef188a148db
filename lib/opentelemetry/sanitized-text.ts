import { type DocumentNode, type EnumValueNode, Kind, print, visit } from 'graphql'

/** Clients choose the document, and an exporter queues thousands of spans. */
const MOST_CHARACTERS = 8192

const texts = new WeakMap<DocumentNode, string>()
const placeholder = (): EnumValueNode => ({ kind: Kind.ENUM, value: '?' })

/** A document's text with `?` for each string and number, since a client may write a password as a literal. */
export function sanitizedText (document: DocumentNode): string {
  let text = texts.get(document)
  if (text === undefined) {
    const whole = print(visit(document, { StringValue: placeholder, IntValue: placeholder, FloatValue: placeholder }))
    // Through a buffer, because V8's slice of a string keeps the whole string alive.
    text = Buffer.from(whole.slice(0, MOST_CHARACTERS)).toString()
    texts.set(document, text)
  }
  return text
}
