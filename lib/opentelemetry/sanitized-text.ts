import { type DocumentNode, type EnumValueNode, Kind, print, visit } from 'graphql'

/** Clients choose the document, and an exporter queues thousands of spans. */
export const MAX_TEXT_LENGTH = 8192

const texts = new WeakMap<DocumentNode, string>()
const placeholder = (): EnumValueNode => ({ kind: Kind.ENUM, value: '?' })

export function truncate (text: string, length: number): string {
  // Through a buffer, because V8's slice of a string keeps the whole string alive. A short name may be a slice, too.
  return Buffer.from(text.slice(0, length)).toString()
}

/** A document's text with `?` for each string and number, since a client may write a password as a literal. */
export function sanitizedText (document: DocumentNode): string {
  let text = texts.get(document)
  if (text === undefined) {
    const whole = print(visit(document, { StringValue: placeholder, IntValue: placeholder, FloatValue: placeholder }))
    text = truncate(whole, MAX_TEXT_LENGTH)
    texts.set(document, text)
  }
  return text
}
